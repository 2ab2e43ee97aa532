package run

import (
	"bufio"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"sync"
)

// A run's entry has metaPrefix and the exit status as its metadata. Its
// value is a frame for each piece of output: the stream's number in one byte,
// the length in four (big-endian), then the bytes.
const (
	metaPrefix   = "run 1 exit "
	frameHeader  = 5
	stdoutStream = 1
	stderrStream = 2
)

func formatMeta(status int) []byte {
	return strconv.AppendInt([]byte(metaPrefix), int64(status), 10)
}

func parseMeta(meta []byte) (status int, ok bool) {
	text, ok := strings.CutPrefix(string(meta), metaPrefix)
	status, err := strconv.Atoi(text)
	return status, ok && err == nil
}

// A recorder passes a command's output on as it comes and records it.
type recorder struct {
	mu        sync.Mutex // makes the recorded order the order that was shown
	record    *bufio.Writer
	outputErr error // the first failure to pass output on
}

// stream returns the writer for one of the command's streams, which goes to out.
func (r *recorder) stream(number byte, out io.Writer) io.Writer {
	return stream{r, number, out}
}

// finish completes the record, unless some output was lost. Whatever is
// written later, by what an interrupted command left running, is not recorded.
func (r *recorder) finish() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	defer r.record.Reset(io.Discard)
	return cmp.Or(r.outputErr, r.record.Flush())
}

type stream struct {
	*recorder
	number byte
	out    io.Writer
}

func (s stream) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	// A failure to record is kept for Flush, and does not disturb the command.
	_, _ = s.record.Write(binary.BigEndian.AppendUint32([]byte{s.number}, uint32(len(p))))
	_, _ = s.record.Write(p)
	n, err := s.out.Write(p)
	if s.outputErr == nil {
		s.outputErr = err
	}
	return n, err
}

var errNotRecord = errors.New("the entry is not a command's recorded output; give --force to replace it")

// replay writes recorded output to stdout and stderr in the recorded order.
func replay(ctx context.Context, record io.Reader, stdout, stderr io.Writer) error {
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
