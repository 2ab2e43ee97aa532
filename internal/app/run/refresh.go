package run

import (
	"os"
	"os/exec"
)

// refreshVariable makes fcache a background refresh. Its value is the input's
// part in the key, which the copy of an input that is still open would not give.
const refreshVariable = "FCACHE_RUN_REFRESH"

// takeRefreshOrder returns the variable's value, and hides it from the command.
func takeRefreshOrder() string {
	defer os.Unsetenv(refreshVariable)
	return os.Getenv(refreshVariable)
}

// startRefresh runs this command line again, in a process that nobody waits for.
func startRefresh(in *input) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	cmd := exec.Command(self)
	cmd.Args = os.Args
	cmd.Env = append(os.Environ(), refreshVariable+"="+in.id())
	if in != nil {
		snapshot, err := in.snapshot()
		if err != nil {
			return err
		}
		defer snapshot.Close()
		if in.changed() {
			return nil // the entry is for an input that is no more
		}
		cmd.Stdin = snapshot
	}
	detach(cmd)
	if err := cmd.Start(); err != nil {
		return err
	}
	return cmd.Process.Release()
}
