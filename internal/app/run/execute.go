package run

import (
	"bufio"
	"cmp"
	"errors"
	"io"
	"os"
	"os/exec"
	"sync"
	"syscall"

	"github.com/fcache/fcache/internal/app/interrupt"
	"github.com/fcache/fcache/internal/system/fsys"
)

// An execution is what a recorded run showed, besides how it ended.
type execution struct {
	frames    int64 // bytes of recorded output
	recordErr error
	cut       bool  // short, as its reader left
	offered   bool  // there was input from the start
	took      int64 // bytes of it
	answered  bool  // it read the terminal
}

// runAlone gives the command this process's own streams.
func (j *job) runAlone() (err error) {
	stdin := os.Stdin
	if j.NoStdin {
		stdin = nil
	} else if j.input != nil && j.input.lost(0) { // Some of it is here by now.
		f, err := startFeeding(j.input)
		if err != nil {
			return err
		}
		defer func() { _, _ = f.stop() }() // The command has had what there was.
		stdin = f.r
	}
	j.end, err = await(j.Interrupts, func() (*exec.Cmd, error) { return start(j.Args, stdin, os.Stdout, os.Stderr) })
	return err
}

// execute runs the command, shows its output and records it.
func (j *job) execute(record io.Writer, stalled func()) (e execution, err error) {
	r := &recorder{record: bufio.NewWriterSize(record, 64<<10), stalled: sync.OnceFunc(stalled)}
	for i, target := range []*os.File{os.Stdout, os.Stderr} {
		p := &pipe{target: target, out: r.stream(stdoutStream+byte(i), target)}
		if p.r, p.w, err = os.Pipe(); err != nil {
			return e, err
		}
		j.pipes = append(j.pipes, p)
	}
	var stdin *os.File
	if j.terminal {
		wasRead := watchTerminal(os.Stdin)
		defer func() { e.answered = wasRead() }()
		stdin = os.Stdin
	} else if j.input != nil {
		e.offered = j.input.size() > 0
		var f *feeder
		if f, err = startFeeding(j.input); err != nil {
			return e, err
		}
		defer func() {
			var feedErr error
			e.took, feedErr = f.stop()
			err = errors.Join(err, feedErr)
		}()
		stdin = f.r
	}

	finish := func() {}
	j.end, err = await(j.Interrupts, func() (*exec.Cmd, error) {
		order := newOrderer(j.pipes)
		defer func() { finish = relay(j.pipes, order) }()
		return start(j.Args, stdin, j.pipes[0].w, j.pipes[1].w)
	})
	finish()
	e.frames, e.recordErr = r.size, r.record.Flush()
	if e.cut = fsys.BrokenPipe(r.outputErr); !e.cut {
		err = cmp.Or(err, r.outputErr)
	} else if j.end.status == interrupt.Status(syscall.SIGPIPE) && !r.cutStderr && len(j.Output) == 0 {
		j.end.status = 0 // All that is missing is what nobody wanted.
	}
	return e, err
}
