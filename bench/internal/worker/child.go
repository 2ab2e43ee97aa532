package worker

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"time"

	"github.com/fcache/fcache/fsck"
)

// childEnv marks a process that [Run] started as a Go worker.
const childEnv = "FCACHE_BENCH_WORKER"

// Main does a job and exits if this process is a worker, and otherwise returns.
// A program that calls [Run] must call it first.
func Main() {
	if os.Getenv(childEnv) == "" {
		return
	}
	if err := serve(bufio.NewReader(os.Stdin), os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

func serve(in *bufio.Reader, out io.Writer) error {
	line, err := in.ReadBytes('\n')
	if err != nil {
		return err
	}
	var j Job
	if err := json.Unmarshal(line, &j); err != nil {
		return err
	}
	var res Result
	work, err := prepare(j, &res)
	if err != nil {
		return err
	}
	runtime.GC()
	stopProfile, err := startProfile(j.Profile)
	if err != nil {
		return err
	}
	fmt.Fprintln(out, "ready")
	if _, err := in.ReadBytes('\n'); err != nil {
		return err
	}

	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	start := time.Now()
	if err := work.run(); err != nil {
		return err
	}
	res.Seconds = time.Since(start).Seconds()
	runtime.ReadMemStats(&after)
	res.Allocs, res.Resident = float64(after.Mallocs-before.Mallocs), peakResident()

	if work.after != nil {
		if err := work.after(); err != nil {
			return err
		}
	}
	if err := json.NewEncoder(out).Encode(res); err != nil {
		return err
	}
	return stopProfile()
}

// work is a job that is ready to start. Only run is timed.
type work struct{ run, after func() error }

func prepare(j Job, res *Result) (work, error) {
	peer, err := Find(j.Peer)
	if err != nil {
		return work{}, err
	}
	switch j.Task {
	case RunOps, OpenOver:
		return prepareOps(peer, j, res)
	case StreamIn, StreamOut:
		s, err := peer.open(j)
		return work{run: func() error { return errors.Join(stream(s, j), s.close()) }}, err
	case Fsck:
		return work{run: func() error { return check(j) }}, nil
	}
	return work{}, fmt.Errorf("unknown task %q", j.Task)
}

func stream(s store, j Job) error {
	st, ok := s.(streamer)
	if !ok {
		return fmt.Errorf("%s cannot stream", j.Peer)
	}
	if j.Task == StreamIn {
		f, err := os.Open(j.File)
		if err != nil {
			return err
		}
		defer f.Close()
		return st.streamIn(Key(0), f)
	}
	r, err := st.streamOut(Key(0))
	if err != nil {
		return err
	}
	defer r.Close()
	f, err := os.Create(j.File)
	if err != nil {
		return err
	}
	_, err = io.Copy(f, r)
	return errors.Join(err, f.Close())
}

func check(j Job) error {
	report, err := fsck.Run(context.Background(), j.Dir, fsck.Options{})
	if err != nil {
		return err
	}
	if !report.Clean() || report.Entries != int64(j.Limit) {
		return fmt.Errorf("fsck counted %d entries of %d, and found %v", report.Entries, j.Limit, report.Counts)
	}
	return nil
}
