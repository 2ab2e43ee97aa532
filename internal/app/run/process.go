package run

import (
	"context"
	"os"
	"os/exec"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/fcache/fcache/internal/app/interrupt"
)

// An ending is how a command ended.
type ending struct {
	status      int  // as a shell would give it
	interrupted bool // by a signal to it or to fcache
}

// splitAssignments parts the leading NAME=VALUE words, which env would take too, from the program.
func splitAssignments(args []string) (assignments, rest []string) {
	n := slices.IndexFunc(args, func(arg string) bool {
		name, _, found := strings.Cut(arg, "=")
		return !found || name == "" || strings.ContainsAny(name, `/\ `)
	})
	return args[:max(n, 0)], args[max(n, 0):]
}

// start starts a command. A nil stdin is the null device.
func start(args []string, stdin, stdout, stderr *os.File) (cmd *exec.Cmd, err error) {
	assignments, args := splitAssignments(args)
	env, searchPath := slices.Concat(os.Environ(), assignments), "/bin:/usr/bin"
	for _, variable := range env {
		if path, is := strings.CutPrefix(variable, "PATH="); is {
			searchPath = path
		}
	}
	err = startProgram(args, searchPath, func(path string, args []string) error {
		if cmd = (&exec.Cmd{Path: path, Args: args, Env: env, Stdout: stdout, Stderr: stderr}); stdin != nil {
			cmd.Stdin = stdin
		}
		return cmd.Start()
	})
	if err != nil {
		return nil, &StartError{args[0], err}
	}
	return cmd, nil
}

// await runs the command that start starts to its end. Signals that ask fcache to stop are
// passed on, and it is for the command to obey them.
func await(interrupts *interrupt.Watcher, start func() (*exec.Cmd, error)) (end ending, err error) {
	interrupts.Start()
	// The host ignores this signal, and the command would inherit that. Catching it is not inherited.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	signals := make(chan os.Signal, len(passedSignals))
	interrupt.Catch(passedSignals, signals)
	others := make(chan os.Signal, len(otherSignals))
	interrupt.Catch(otherSignals, others)
	defer signal.Stop(others)
	defer func() {
		// Ctrl-C reaches both processes, and the command may be the quicker.
		signal.Stop(signals)
		end.interrupted = end.interrupted || len(signals) > 0
	}()
	// Ctrl-C on a pipeline may be what ended the input.
	if interrupts.Received() != nil {
		return end, context.Canceled
	}
	cmd, err := start()
	if err != nil {
		return end, err
	}
	exited := make(chan error, 1)
	go func() { exited <- cmd.Wait() }()
	for {
		select {
		case received := <-signals:
			if end.interrupted = true; !fromKeyboard(received) {
				_ = cmd.Process.Signal(received) // it may have ended already
			}
		case received := <-others:
			_ = cmd.Process.Signal(received) // likewise
		case err := <-exited:
			if cmd.ProcessState == nil {
				return end, err
			}
			status, killed := processStatus(cmd.ProcessState)
			return ending{status, end.interrupted || killed}, nil
		}
	}
}
