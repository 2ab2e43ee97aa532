package servers

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

// The credentials that every server asks for. For S3 they are the key's ID and its secret.
const (
	User     = "runner"
	Password = "Zq7-hush-4f9c1e-Xw2"
)

// startTimeout is ample for a busy machine.
const startTimeout = 30 * time.Second

// A Server is one process. Its methods are for one goroutine at a time.
type Server struct {
	// Addr is its host and port, which a restart keeps.
	Addr string

	dir     string
	url     string // with {address} and {password} to fill in
	command []string
	process *os.Process
	exited  chan struct{}
}

// URL returns the store's URL. The S3 one takes its credentials from [Env].
func (s *Server) URL() string { return s.URLWith(s.Addr, Password) }

// URLWith returns the store's URL with another address, such as a proxy's, or another password.
func (s *Server) URLWith(addr, password string) string {
	return strings.NewReplacer("{address}", addr, "{password}", password).Replace(s.url)
}

// Env returns the variables that give an S3 client this secret, and keep it from looking
// for another in the user's files or at a metadata address. Dir is the client's home.
func Env(dir, password string) []string {
	return []string{
		"HOME=" + dir,
		"AWS_ACCESS_KEY_ID=" + User,
		"AWS_SECRET_ACCESS_KEY=" + password,
		"AWS_SESSION_TOKEN=",
		"AWS_EC2_METADATA_DISABLED=true",
		"AWS_CONFIG_FILE=" + filepath.Join(dir, "no-aws-config"),
		"AWS_SHARED_CREDENTIALS_FILE=" + filepath.Join(dir, "no-aws-credentials"),
	}
}

// Kill ends the server at once, even if it is frozen, and waits for that. It is also the way
// to stop one, and does nothing to one that has ended.
func (s *Server) Kill() {
	_ = s.process.Kill()
	<-s.exited
}

// Freeze stops the server's process. Its sockets stay open, and new connections are accepted.
func (s *Server) Freeze() error { return freeze(s.process) }

// Thaw lets a frozen server go on.
func (s *Server) Thaw() error { return thaw(s.process) }

// Restart kills the server if it runs, and starts it again. Redis then has no keys.
func (s *Server) Restart() error {
	s.Kill()
	return s.start()
}

// newServer chooses a port for a server whose files go in dir.
func newServer(dir, url string) (*Server, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	addr, err := freeAddr()
	if err != nil {
		return nil, err
	}
	return &Server{Addr: addr, dir: dir, url: url}, os.MkdirAll(dir, 0o777)
}

func (s *Server) launch(command ...string) (*Server, error) {
	s.command = command
	if err := s.start(); err != nil {
		return nil, err
	}
	return s, nil
}

// start returns when the server listens.
func (s *Server) start() error {
	log, err := os.Create(filepath.Join(s.dir, "log"))
	if err != nil {
		return err
	}
	defer log.Close()
	cmd := exec.Command(s.command[0], s.command[1:]...)
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = s.dir, Env(s.dir, Password), log, log
	if err := startChild(cmd); err != nil {
		return err
	}
	exited := make(chan struct{})
	s.process, s.exited = cmd.Process, exited
	go func() {
		_ = cmd.Wait()
		close(exited)
	}()
	if err := s.awaitPort(); err != nil {
		s.Kill()
		said, _ := os.ReadFile(log.Name())
		return fmt.Errorf("%s %w: %s", s.command[0], err, said)
	}
	return nil
}

func (s *Server) awaitPort() error {
	for deadline := time.After(startTimeout); ; {
		if c, err := net.Dial("tcp", s.Addr); err == nil {
			return c.Close()
		}
		select {
		case <-s.exited:
			return errors.New("ended")
		case <-deadline:
			return errors.New("does not listen")
		case <-time.After(5 * time.Millisecond):
		}
	}
}
