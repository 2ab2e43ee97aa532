package worker

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"time"
)

// Run does jobs side by side, one process each, and starts the work when all
// are ready. For one job it returns that worker's result. For several it gives
// only Seconds, from the start until the last has closed its cache. No process
// is left when it returns.
func Run(ctx context.Context, jobs ...Job) (Result, error) {
	ctx, cancel := context.WithCancel(ctx)
	var procs []*process
	defer func() {
		cancel()
		for _, p := range procs {
			_ = p.cmd.Wait() // It has been waited for, or was killed just now.
		}
	}()
	for _, j := range jobs {
		p, err := start(ctx, j)
		if err != nil {
			return Result{}, err
		}
		procs = append(procs, p)
	}
	for _, p := range procs {
		if _, err := p.out.ReadBytes('\n'); err != nil {
			return Result{}, p.failure(err)
		}
	}

	began := time.Now()
	for _, p := range procs {
		if _, err := io.WriteString(p.in, "go\n"); err != nil {
			return Result{}, p.failure(err)
		}
	}
	var res Result
	for _, p := range procs {
		if err := json.NewDecoder(p.out).Decode(&res); err != nil {
			return Result{}, p.failure(err)
		}
	}
	if len(procs) > 1 {
		res = Result{Seconds: time.Since(began).Seconds()}
	}
	for _, p := range procs {
		if err := p.cmd.Wait(); err != nil {
			return Result{}, p.failure(err)
		}
	}
	return res, nil
}

type process struct {
	cmd    *exec.Cmd
	in     io.WriteCloser
	out    *bufio.Reader
	stderr bytes.Buffer
}

func start(ctx context.Context, j Job) (*process, error) {
	peer, err := Find(j.Peer)
	if err != nil {
		return nil, err
	}
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	argv := []string{self}
	if peer.script != nil {
		argv = peer.script.run
	}
	p := &process{cmd: exec.CommandContext(ctx, argv[0], argv[1:]...)}
	p.cmd.Env, p.cmd.Stderr = append(os.Environ(), childEnv+"=1"), &p.stderr
	if p.in, err = p.cmd.StdinPipe(); err != nil {
		return nil, err
	}
	out, err := p.cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	p.out = bufio.NewReader(out)
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	if err := json.NewEncoder(p.in).Encode(j); err != nil {
		return nil, p.failure(err)
	}
	return p, nil
}

// failure waits for a worker that broke the protocol, and prefers its own words.
func (p *process) failure(err error) error {
	_ = p.in.Close()
	_ = p.cmd.Wait() // Its state is in the message.
	if text := strings.TrimSpace(p.stderr.String()); text != "" {
		return fmt.Errorf("%s (%v)", text, p.cmd.ProcessState)
	}
	return fmt.Errorf("the worker ended early (%v): %w", p.cmd.ProcessState, err)
}
