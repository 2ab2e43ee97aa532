package run

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"
	"math"
	"os"

	"golang.org/x/term"

	"github.com/fcache/fcache/internal/app/interrupt"
)

// maxSpool bounds what is read ahead from a pipe, which may never end.
const maxSpool = 1 << 30

// An input is as much of standard input as has arrived. A nil *input is
// no input at all. It is used by one goroutine at a time.
type input struct {
	sum  hash.Hash // of all that has arrived
	size int64

	// The first held bytes are in file, from offset start: in standard input
	// itself if that is a regular file, and else in a spool.
	file        *os.File
	start, held int64
	source      os.FileInfo // standard input when it was read, if a regular file

	chunks <-chan chunk // the rest; nil once it has ended
}

type chunk struct {
	data []byte
	err  error
}

// openInput returns nil for a terminal, since what would be typed cannot be
// known beforehand, and for the null device.
func openInput(interrupts *interrupt.Watcher, f *os.File) (*input, error) {
	info, err := f.Stat()
	if err != nil {
		return nil, inputError(err)
	}
	if info.Mode()&os.ModeCharDevice != 0 && (isNullDevice(info) || term.IsTerminal(int(f.Fd()))) {
		return nil, nil
	}
	in := &input{sum: sha256.New()}
	// Files that are made up as they are read, as in /proc, claim to be empty.
	if !info.Mode().IsRegular() || info.Size() == 0 {
		in.chunks = readChunks(interrupts.Context(), f)
		return in, nil
	}
	// Reading at offsets leaves the file's position to the caller's next command.
	in.file, in.source = f, info
	if in.start, err = f.Seek(0, io.SeekCurrent); err != nil {
		return nil, inputError(err)
	}
	if in.size, err = interrupts.Copy(in.sum, io.NewSectionReader(f, in.start, math.MaxInt64-in.start)); err != nil {
		return nil, inputError(err)
	}
	in.held = in.size
	return in, nil
}

func inputError(err error) error {
	return fmt.Errorf("reading standard input: %w; if the command needs none, give --no-stdin", err)
}

// readChunks reads r in a goroutine, because a read cannot be called off.
func readChunks(ctx context.Context, r io.Reader) <-chan chunk {
	chunks := make(chan chunk)
	go func() {
		// The receiver is done with one buffer when it takes the other.
		buffers := [2][]byte{make([]byte, 64<<10), make([]byte, 64<<10)}
		for i := 0; ; i = 1 - i {
			n, err := r.Read(buffers[i])
			select {
			case chunks <- chunk{buffers[i][:n], err}:
			case <-ctx.Done():
				return
			}
			if err != nil {
				return
			}
		}
	}()
	return chunks
}

// open reports whether more input may yet arrive.
func (in *input) open() bool { return in != nil && in.chunks != nil }

// id is the input's part in the key.
func (in *input) id() string {
	switch {
	case in == nil:
		return "none"
	case in.open():
		return fmt.Sprintf("open %x", in.sum.Sum(nil))
	default:
		return fmt.Sprintf("whole %x", in.sum.Sum(nil))
	}
}

// changed reports whether an input file is no longer what was hashed.
func (in *input) changed() bool {
	if in == nil || in.source == nil {
		return false
	}
	now, err := in.file.Stat()
	return err != nil || now.Size() != in.source.Size() || !now.ModTime().Equal(in.source.ModTime())
}

// receive passes the next piece of open input to w, or notes the input's end.
// It does neither, and returns no error, if ctx ends first.
func (in *input) receive(ctx context.Context, w func([]byte) error) error {
	select {
	case <-ctx.Done():
		return nil
	case c := <-in.chunks:
		if errors.Is(c.err, io.EOF) {
			in.chunks = nil
		} else if c.err != nil {
			return inputError(c.err)
		}
		if len(c.data) == 0 {
			return nil
		}
		in.sum.Write(c.data)
		in.size += int64(len(c.data))
		return w(c.data)
	}
}

// gather reads ahead until the input ends, the spool is full or ctx ends.
func (in *input) gather(ctx context.Context) error {
	for in.open() && in.held < maxSpool && ctx.Err() == nil {
		if err := in.receive(ctx, in.spool); err != nil {
			return err
		}
	}
	return nil
}

func (in *input) spool(data []byte) (err error) {
	if in.file == nil {
		in.file, err = createNamelessFile()
	}
	if err == nil {
		_, err = in.file.Write(data)
	}
	if err != nil {
		return fmt.Errorf("holding standard input for the command: %w; set TMPDIR to a directory with room", err)
	}
	in.held += int64(len(data))
	return nil
}

func (in *input) heldBytes() io.Reader {
	return io.NewSectionReader(in.file, in.start, in.held)
}

// feed writes the input to w, and goes on as it arrives until it ends or ctx does.
func (in *input) feed(ctx context.Context, w io.Writer) error {
	if _, err := io.Copy(w, in.heldBytes()); err != nil {
		return err
	}
	for in.open() && ctx.Err() == nil {
		if err := in.receive(ctx, func(data []byte) error { _, err := w.Write(data); return err }); err != nil {
			return err
		}
	}
	return nil
}

// snapshot returns a file of its own with the input so far, ready to be read.
func (in *input) snapshot() (*os.File, error) {
	f, err := createNamelessFile()
	if err != nil {
		return nil, err
	}
	if _, err = io.Copy(f, in.heldBytes()); err == nil {
		_, err = f.Seek(0, io.SeekStart)
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

func (in *input) close() {
	if in != nil && in.file != nil && in.source == nil {
		in.file.Close()
	}
}
