package run

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"
	"os"

	"github.com/fcache/fcache/internal/app/interrupt"
)

// maxSpool bounds what is read ahead from a pipe, which may never end.
const maxSpool = 1 << 30

// A stream is standard input that is no regular file.
type stream interface {
	// look returns what has come and is not yet taken, or as much of that as it can
	// see, and whether there will be no more. It does not wait.
	look() (data []byte, ended bool, err error)
	// await returns when ctx ends, or once look would find the end, or, if any will do, data.
	await(ctx context.Context, anyWillDo bool)
	// take drops n bytes that look has shown, and returns them.
	take(n int) []byte
	// leaves reports whether what is not taken stays for the next reader.
	leaves() bool
	close()
}

// An input is as much of standard input as is known. A nil *input is
// no input at all. It is used by one goroutine at a time.
type input struct {
	// The first held bytes are in file, from offset start: in standard input
	// itself if that is a regular file, and else in a spool.
	file        *os.File
	start, held int64
	source      os.FileInfo // standard input, if a regular file

	stream stream    // nil for a regular file
	taken  int64     // from the start, held or not
	sum    hash.Hash // of what is taken; nil while a regular file is unread
	ahead  []byte    // what follows, and is still in the stream
	ended  bool      // nothing follows that
	// shared says that someone else has read from the stream, so that it is not known what
	// the command got.
	shared bool
}

// openInput returns nil for the null device.
func openInput(f *os.File) (*input, error) {
	info, err := f.Stat()
	switch {
	case err != nil:
		return nil, inputError(err)
	case info.Mode()&os.ModeCharDevice != 0 && isNullDevice(info):
		return nil, nil
	// Files that are made up as they are read, as in /proc, claim to be empty.
	case !info.Mode().IsRegular() || info.Size() == 0:
		return &input{stream: openStream(f, info), sum: sha256.New()}, nil
	}
	// Reading at offsets leaves the file's position to the caller's next command.
	in := &input{file: f, source: info, ended: true}
	if in.start, err = f.Seek(0, io.SeekCurrent); err != nil {
		return nil, inputError(err)
	}
	in.held = max(info.Size()-in.start, 0)
	in.taken = in.held
	return in, nil
}

func inputError(err error) error {
	return fmt.Errorf("reading standard input: %w; if the command needs none, give --no-stdin", err)
}

// open reports whether more input may yet arrive.
func (in *input) open() bool { return in != nil && !in.ended }

func (in *input) size() int64 { return in.taken + int64(len(in.ahead)) }

// sumFile reads a regular file, which id needs.
func (in *input) sumFile(interrupts *interrupt.Watcher) (err error) {
	if in.sum != nil {
		return nil
	}
	in.sum = sha256.New()
	if in.held, err = interrupts.Copy(in.sum, in.heldBytes()); err != nil { // A file of /sys is shorter than it says.
		return inputError(err)
	}
	in.taken = in.held
	return nil
}

// id is the input's part in the key.
func (in *input) id() string {
	sum := in.sum
	if len(in.ahead) > 0 {
		sum, _ = sum.(hash.Cloner).Clone() // SHA-256 can.
		sum.Write(in.ahead)
	}
	return inputID(in.ended, sum)
}

func inputID(ended bool, sum hash.Hash) string {
	if ended {
		return fmt.Sprintf("whole %x", sum.Sum(nil))
	}
	return fmt.Sprintf("open %x", sum.Sum(nil))
}

// changed reports whether the input is not what was hashed.
func (in *input) changed() bool {
	if in == nil || in.source == nil {
		return in != nil && in.shared
	}
	now, err := in.file.Stat()
	return err != nil || now.Size() != in.source.Size() || !now.ModTime().Equal(in.source.ModTime())
}

// look learns what has come by now, and takes none of it.
func (in *input) look() (err error) {
	if !in.open() {
		return nil
	}
	if in.ahead, in.ended, err = in.stream.look(); err != nil {
		return inputError(err)
	}
	return nil
}

// awaitMore returns once something is ahead, the input has ended, or ctx has.
func (in *input) awaitMore(ctx context.Context) (err error) {
	for first := true; err == nil && len(in.ahead) == 0 && in.open() && ctx.Err() == nil; first = false {
		if !first {
			in.stream.await(ctx, true)
		}
		err = in.look()
	}
	return err
}

// takeUpTo takes what is ahead, until n bytes in all are taken.
func (in *input) takeUpTo(n int64) {
	if n = min(n, in.size()) - in.taken; n <= 0 {
		return
	}
	in.shared = !bytes.Equal(in.stream.take(int(n)), in.ahead[:n]) || in.shared
	in.sum.Write(in.ahead[:n])
	in.taken, in.ahead = in.taken+n, in.ahead[n:]
}

// gather takes the input until it ends, the spool is full or ctx ends.
func (in *input) gather(ctx context.Context) error {
	for in.open() && in.held < maxSpool && ctx.Err() == nil {
		if err := in.awaitMore(ctx); err != nil || in.ended {
			return err
		} else if err := in.spool(in.ahead); err != nil {
			return err
		}
		in.takeUpTo(in.size())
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
		return fmt.Errorf("%w: %w; set TMPDIR to a directory with room", errNoSpool, err)
	}
	in.held += int64(len(data))
	return nil
}

// errNoSpool is no reason not to run the command, which can have what is held and the rest.
var errNoSpool = errors.New("standard input cannot be held for the command")

func (in *input) heldBytes() io.Reader {
	return io.NewSectionReader(in.file, in.start, in.held)
}

// snapshot returns a file of its own with the input so far, ready to be read.
func (in *input) snapshot() (*os.File, error) {
	f, err := createNamelessFile()
	if err != nil {
		return nil, err
	}
	if _, err = io.Copy(f, io.MultiReader(in.heldBytes(), bytes.NewReader(in.ahead))); err == nil {
		_, err = f.Seek(0, io.SeekStart)
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

// lost reports whether more of a stream is gone for whoever reads it next than the command took.
func (in *input) lost(took int64) bool {
	return in.stream != nil && (in.stream.leaves() && in.taken > took || !in.stream.leaves() && took == 0 && in.size() > 0)
}

func (in *input) close() {
	if in == nil || in.stream == nil {
		return
	}
	if in.stream.close(); in.file != nil {
		in.file.Close()
	}
}
