//go:build linux

package nfstest

import (
	"errors"
	"flag"
	"io"
	"net/rpc"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

var (
	inRig     = flag.Bool("rig", false, "this is the guest of tools/nfs-rig")
	workerDir = flag.String("worker", "", "serve calls about this directory")
)

// forever is longer than any wait that should succeed, under emulation too.
const forever = 3 * time.Minute

// lease is the NFS lock's.
const lease = 10 * time.Second

func TestMain(m *testing.M) {
	flag.Parse()
	if *workerDir == "" {
		os.Exit(m.Run())
	}
	if err := rpc.Register(&Worker{dir: *workerDir}); err != nil {
		panic(err)
	}
	rpc.ServeConn(pipes{os.Stdin, os.Stdout})
}

type pipes struct {
	io.Reader
	io.WriteCloser
}

// A share is a test's own directory on the export.
type share struct {
	t    *testing.T
	name string
}

func newShare(t *testing.T) share {
	if !*inRig {
		t.Skip("needs an NFS server: run tools/nfs-suite")
	}
	return share{t, strings.ReplaceAll(t.Name(), "/", "-")}
}

// onServer returns a path as the server sees it, through no client's cache.
func (s share) onServer(elem ...string) string {
	return filepath.Join("/srv/export", s.name, filepath.Join(elem...))
}

// A process is a worker on one client.
type process struct {
	t    *testing.T
	host string
	cmd  *exec.Cmd
	rpc  *rpc.Client
}

func (s share) start(host string) *process {
	s.t.Helper()
	self, err := os.Executable()
	must(s.t, err)
	cmd := exec.Command("on", host, self, "-worker", filepath.Join("/mnt", host, s.name))
	cmd.Stderr = os.Stderr
	in, err := cmd.StdinPipe()
	must(s.t, err)
	out, err := cmd.StdoutPipe()
	must(s.t, err)
	must(s.t, cmd.Start())
	p := &process{s.t, host, cmd, rpc.NewClient(pipes{out, in})}
	s.t.Cleanup(p.kill)
	return p
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill()
	_ = p.cmd.Wait()
}

func (p *process) signal(sig syscall.Signal) { must(p.t, p.cmd.Process.Signal(sig)) }

// A call is a Worker method's run.
type call struct {
	p       *process
	pending *rpc.Call
	reply   *Reply
}

func (p *process) begin(method string, args Args) call {
	reply := new(Reply)
	return call{p, p.rpc.Go("Worker."+method, args, reply, nil), reply}
}

func (c call) finished() bool { return len(c.pending.Done) > 0 }

func (c call) result() (Reply, error) {
	select {
	case <-c.pending.Done:
		return *c.reply, c.pending.Error
	case <-time.After(2 * forever):
		return Reply{}, errors.New("the worker does not answer")
	}
}

// wait returns the reply of a call that must succeed.
func (c call) wait() Reply {
	c.p.t.Helper()
	reply, err := c.result()
	if err != nil {
		c.p.t.Fatalf("%s on %s: %v", c.pending.ServiceMethod, c.p.host, err)
	}
	return reply
}

func (p *process) do(method string, args Args) Reply {
	p.t.Helper()
	return p.begin(method, args).wait()
}

// fails makes a call whose error must hold the text.
func (p *process) fails(method string, args Args, text string) {
	p.t.Helper()
	if _, err := p.begin(method, args).result(); err == nil || !strings.Contains(err.Error(), text) {
		p.t.Fatalf("%s on %s: got %v, want an error with %q", method, p.host, err, text)
	}
}

// together makes the same call in all the processes at once.
func together(processes []*process, method string, args Args) (replies []Reply) {
	processes[0].t.Helper()
	var calls []call
	for _, p := range processes {
		calls = append(calls, p.begin(method, args))
	}
	for _, c := range calls {
		replies = append(replies, c.wait())
	}
	return replies
}

// twoEach are the hosts of two processes on each client.
var twoEach = []string{"a", "b", "a", "b"}

func rounds(short, full int) int {
	if testing.Short() {
		return short
	}
	return full
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, ok func() bool) {
	t.Helper()
	for start := time.Now(); !ok(); time.Sleep(20 * time.Millisecond) {
		if time.Since(start) > forever {
			t.Fatalf("never happened: %s", what)
		}
	}
}
