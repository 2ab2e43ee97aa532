package run

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/fcache/fcache/internal/system/fsys"
)

// A run's entry has its terms as its metadata. Its value is a frame for each piece of
// output: the stream's number in one byte, the length in four (big-endian), then the
// bytes. The files of --output follow.
const (
	metaPrefix   = "run 1 exit "
	frameHeader  = 5
	stdoutStream = 1
	stderrStream = 2
)

// terms is what a replay needs to know besides the value.
type terms struct {
	status int
	took   int64 // bytes of input
	frames int64 // bytes of the value, or all
}

const all = -1

func (t terms) meta() []byte {
	b := fmt.Append(nil, metaPrefix, t.status)
	if t.took != 0 || t.frames != all {
		b = fmt.Appendf(b, " took %d frames %d", t.took, t.frames)
	}
	return b
}

func parseTerms(meta []byte) (t terms, ok bool) {
	t.frames = all
	_, _ = fmt.Sscanf(string(meta), metaPrefix+"%d took %d frames %d", &t.status, &t.took, &t.frames) // The comparison tells.
	return t, bytes.Equal(t.meta(), meta) && t.took >= 0 && t.frames >= all
}

// Alone, a command would end at its first write after its reader has left. So that it can
// be stored all the same, it may go on writing for this long, and this much.
const (
	unheardTime  = 3 * time.Second
	unheardBytes = 32 << 20
)

// stallTime is how long a reader may hold up a write before others stop waiting for the run.
const stallTime = time.Second

// A recorder passes a command's output on as it comes and records it.
type recorder struct {
	mu        sync.Mutex // makes the recorded order the order that was shown
	record    *bufio.Writer
	size      int64
	outputErr error  // the first failure that the command was told of
	stalled   func() // has its effect once
	cutStderr bool   // it was told of one there

	readerLeft time.Time
	unheard    int
}

// stream returns the writer for one of the command's streams, which goes to out.
func (r *recorder) stream(number byte, out io.Writer) io.Writer {
	return recordedStream{r, number, out}
}

type recordedStream struct {
	*recorder
	number byte
	out    io.Writer
}

func (s recordedStream) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	// A failure to record is kept for Flush, and does not disturb the command.
	_, _ = s.record.Write(binary.BigEndian.AppendUint32([]byte{s.number}, uint32(len(p))))
	_, _ = s.record.Write(p)
	s.size += int64(frameHeader + len(p))
	stall := time.AfterFunc(stallTime, s.stalled)
	n, err := s.out.Write(p)
	if !stall.Stop() {
		s.stalled() // It returns once the timer's call has.
	}
	if fsys.BrokenPipe(err) {
		s.readerLeft, s.unheard = cmp.Or(s.readerLeft, time.Now()), s.unheard+len(p)
		if time.Since(s.readerLeft) < unheardTime && s.unheard < unheardBytes {
			return len(p), nil
		}
	}
	s.outputErr, s.cutStderr = cmp.Or(s.outputErr, err), s.cutStderr || err != nil && s.number == stderrStream
	return n, err
}

var errNotRecord = errors.New("the entry is not a command's recorded output; give --force to replace it")

// untilUnheard drops what comes after its reader has left. The other stream may still have one.
type untilUnheard struct{ w io.Writer }

func (u *untilUnheard) Write(p []byte) (int, error) {
	n, err := u.w.Write(p)
	if fsys.BrokenPipe(err) {
		u.w, n, err = io.Discard, len(p), nil
	}
	return n, err
}

// replay writes recorded output to stdout and stderr in the recorded order.
func replay(ctx context.Context, record io.Reader, stdout, stderr io.Writer) error {
	stdout, stderr = &untilUnheard{stdout}, &untilUnheard{stderr}
	r := bufio.NewReaderSize(record, 64<<10)
	w := bufio.NewWriterSize(stdout, 64<<10)
	streams := map[byte]io.Writer{stdoutStream: stdout, stderrStream: stderr}
	current := byte(stdoutStream)
	for ctx.Err() == nil {
		var header [frameHeader]byte
		if _, err := io.ReadFull(r, header[:]); errors.Is(err, io.EOF) {
			return w.Flush()
		} else if err != nil {
			return replayError(err)
		}
		if header[0] != current {
			if current = header[0]; streams[current] == nil {
				return errNotRecord
			}
			if err := w.Flush(); err != nil {
				return err
			}
			w.Reset(streams[current])
		}
		// Hiding ReadFrom keeps small frames from being written one at a time.
		if _, err := io.CopyN(struct{ io.Writer }{w}, r, int64(binary.BigEndian.Uint32(header[1:]))); err != nil {
			return replayError(err)
		}
	}
	return ctx.Err()
}

func replayError(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errNotRecord
	}
	return fmt.Errorf("replaying the command's output: %w", err)
}
