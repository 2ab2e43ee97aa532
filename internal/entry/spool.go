package entry

import "github.com/fcache/fcache/internal/system/fsys"

// spoolMemory is how much of a value a Spool holds before it takes a file.
const spoolMemory = 1 << 20

// Spool keeps a value that the cache cannot: in a scratch file if it is large,
// and in memory if it is small or there is no room for that either.
type Spool struct {
	file   fsys.File
	onDisk int64
	held   []byte
	noFile bool
	sums   Summer
}

// Write never fails.
func (s *Spool) Write(p []byte) (int, error) {
	_, _ = s.sums.Write(p)
	if s.held = append(s.held, p...); len(s.held) < spoolMemory || s.noFile {
		return len(p), nil
	}
	var err error
	if s.file == nil {
		s.file, err = fsys.Scratch()
	}
	if err == nil {
		err = s.file.WriteAt(s.held, s.onDisk)
	}
	if s.noFile = err != nil; !s.noFile {
		s.onDisk, s.held = s.onDisk+int64(len(s.held)), s.held[:0]
	}
	return len(p), nil
}

// Value hands what was written over to a Value with the header h.
func (s *Spool) Value(h Header) (*Value, error) {
	defer s.Discard()
	s.sums.Describe(&h)
	if s.file != nil && s.file.WriteAt(s.held, s.onDisk) == nil {
		defer func() { s.file = nil }()
		return WrittenValue(h, s.file, 0), nil
	}
	if s.onDisk == 0 {
		return MemoryValue(h, s.held), nil
	}
	data := make([]byte, s.onDisk, s.onDisk+int64(len(s.held)))
	if err := readFull(s.file, data, 0); err != nil {
		return nil, err
	}
	return MemoryValue(h, append(data, s.held...)), nil
}

// Discard lets go of what was written.
func (s *Spool) Discard() {
	if s.file != nil {
		_ = s.file.Close()
	}
	*s = Spool{}
}
