package run

import (
	"cmp"
	"io"
	"os"
	"os/exec"
)

// These variables give fcache another part than that of its command line.
const (
	// refreshVariable makes it a background refresh. Its value is the input's part in the
	// key, which the copy of an input that is still open would not give.
	refreshVariable = "FCACHE_RUN_REFRESH"
	// relayVariable has it pass on what a command's background children write. Its value
	// is the key of the run, which lacks that, or notStored.
	relayVariable = "FCACHE_RUN_RELAY"
	notStored     = "-"
)

// takeOrder returns a variable's value, and hides it from the command.
func takeOrder(variable string) string {
	defer os.Unsetenv(variable)
	return os.Getenv(variable)
}

// startAgain runs this command line again, in a process that nobody waits for.
func startAgain(variable, value string, stdin io.Reader, stdout io.Writer) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	cmd := &exec.Cmd{Path: self, Args: os.Args, Env: append(os.Environ(), variable+"="+value), Stdin: stdin, Stdout: stdout}
	detach(cmd)
	if err := cmd.Start(); err != nil {
		return err
	}
	return cmd.Process.Release()
}

func (j *job) startRefresh() error {
	if j.input == nil {
		return startAgain(refreshVariable, j.inputID, nil, nil)
	}
	snapshot, err := j.input.snapshot()
	if err != nil {
		return err
	}
	defer snapshot.Close()
	if j.input.changed() {
		return nil // the entry is for an input that is no more
	}
	return startAgain(refreshVariable, j.inputID, snapshot, nil)
}

// handOver leaves each pipe that is still held to a process that outlives this one, so
// that the command's background children can go on writing as they would alone.
func (j *job) handOver() {
	for _, p := range j.pipes {
		if p.held {
			if err := startAgain(relayVariable, cmp.Or(j.storedAs, notStored), p.r, p.target); err != nil {
				j.Notef("what the command left running cannot write its output: %v", err)
			}
		}
		p.r.Close()
	}
}

// relayLate is that process. Any output shows that the stored run is not all there is.
func (j *job) relayLate(key string) error {
	buf := make([]byte, pipeBuffer)
	for {
		n, _ := os.Stdin.Read(buf)
		if n == 0 {
			return nil
		}
		if key != notStored {
			var err error
			if j.cache, j.remote, err = j.Open(false); err == nil {
				_ = j.remove(key) // Nobody is left to be told.
			}
			key = notStored
		}
		if _, err := os.Stdout.Write(buf[:n]); err != nil {
			return err
		}
	}
}
