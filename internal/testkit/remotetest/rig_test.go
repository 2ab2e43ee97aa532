package remotetest

import (
	"bytes"
	"context"
	"encoding/base64"
	"flag"
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/fcache/fcache/filecache/remote"
	"github.com/fcache/fcache/filecache/remote/httpstore"
	"github.com/fcache/fcache/filecache/remote/redisstore"
	"github.com/fcache/fcache/filecache/remote/s3store"
	"github.com/fcache/fcache/internal/testkit/servers"
)

var program = flag.String("fcache", "", "the command to test; without it every test is skipped")

const (
	// wrongPassword holds the right one, so that one search finds either.
	wrongPassword = servers.Password + "-wrong"
	// patient is a timeout that no working server reaches, however busy the machine.
	patient = time.Minute
	// impatient is the timeout of a call whose server is going to freeze.
	impatient = 2 * time.Second
)

func TestMain(m *testing.M) {
	if flag.Parse(); *program != "" {
		isolate()
	}
	m.Run()
}

// isolate leaves this process, and so its children, nothing of the user's settings, and
// makes sure that no request can leave the machine.
func isolate() {
	interfaces, err := net.Interfaces()
	if err != nil {
		log.Fatal(err)
	}
	for _, i := range interfaces {
		if i.Flags&(net.FlagUp|net.FlagLoopback) == net.FlagUp {
			log.Fatalf("the network interface %s is up: run tools/remote-suite", i.Name)
		}
	}
	env := append(servers.Env(os.TempDir(), servers.Password), "PATH="+os.Getenv("PATH"), "TMPDIR="+os.TempDir())
	os.Clearenv()
	for _, setting := range env {
		name, value, _ := strings.Cut(setting, "=")
		os.Setenv(name, value)
	}
}

type store interface {
	remote.Store
	fmt.Stringer
	io.Closer
}

// A kind is a server, and the store for it.
type kind struct {
	name  string
	start func(dir string) (*servers.Server, error)
	open  func(url, password string) (store, error)
	// expires says that the server drops an object at its expiry.
	expires bool
	// forgets says that a restart loses the objects.
	forgets bool
	// limit is the largest object that it takes, or 0 if that is out of a test's reach.
	limit int64
}

var kinds = []kind{
	{
		name:  "nginx",
		start: servers.StartNginx,
		open:  func(url, _ string) (store, error) { return httpstore.New(url) },
		limit: servers.NginxMaxSize,
	},
	{
		name:    "redis",
		start:   func(dir string) (*servers.Server, error) { return servers.StartRedis(dir) },
		open:    func(url, _ string) (store, error) { return redisstore.New(url) },
		expires: true,
		forgets: true,
		limit:   64 << 20,
	},
	{
		name:  "s3",
		start: servers.StartS3,
		open: func(url, password string) (store, error) {
			return s3store.New(url, s3store.WithCredentials(aws.CredentialsProviderFunc(func(context.Context) (aws.Credentials, error) {
				return aws.Credentials{AccessKeyID: servers.User, SecretAccessKey: password}, nil
			})))
		},
	},
}

// A rig is a test's own server, behind a proxy.
type rig struct {
	kind
	t      *testing.T
	server *servers.Server
	proxy  *servers.Proxy
}

// onEach runs test against each kind of server, beside the other tests.
func onEach(t *testing.T, test func(*testing.T, *rig)) {
	if *program == "" {
		t.Skip("needs real servers: run tools/remote-suite")
	}
	t.Parallel()
	for _, k := range kinds {
		t.Run(k.name, func(t *testing.T) {
			t.Parallel()
			server, err := k.start(t.TempDir())
			must(t, err)
			t.Cleanup(server.Kill)
			proxy, err := servers.StartProxy(server.Addr)
			must(t, err)
			t.Cleanup(proxy.Close)
			test(t, &rig{k, t, server, proxy})
		})
	}
}

func (r *rig) url(password string) string { return r.server.URLWith(r.proxy.Addr, password) }

func (r *rig) store() store { return r.storeWith(servers.Password) }

func (r *rig) storeWith(password string) store {
	s, err := r.open(r.url(password), password)
	must(r.t, err)
	r.t.Cleanup(func() { must(r.t, s.Close()) })
	return s
}

// midway runs transfer, and has fault happen once n of its bytes have gone one way.
func (r *rig) midway(d servers.Direction, n int64, fault, transfer func()) {
	r.t.Helper()
	reached, release := r.proxy.Hold(d, n)
	defer release()
	ended, faulted := make(chan struct{}), make(chan bool)
	go func() {
		defer release()
		select {
		case <-reached:
			fault()
			release()
			faulted <- true
		case <-ended:
			faulted <- false
		}
	}()
	defer func() {
		if close(ended); !<-faulted {
			r.t.Error("the transfer ended before the fault")
		}
	}()
	transfer()
}

// silently fails the test if do sends the server anything.
func (r *rig) silently(do func()) {
	r.t.Helper()
	before := r.proxy.Passed(servers.Up)
	do()
	if n := r.proxy.Passed(servers.Up) - before; n != 0 {
		r.t.Errorf("%d bytes went to the server", n)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// random returns bytes that depend on their number.
func random(size int) []byte {
	var seed [32]byte
	copy(seed[:], fmt.Sprint(size))
	value := make([]byte, size)
	_, _ = rand.NewChaCha8(seed).Read(value)
	return value
}

func same(t *testing.T, got, want []byte) {
	t.Helper()
	if !bytes.Equal(got, want) {
		t.Fatalf("got %d bytes (%.40q), want %d (%.40q)", len(got), got, len(want), want)
	}
}

// noCredential looks for the password as it is, and as basic credentials begin.
func noCredential(t *testing.T, where string, text []byte) {
	t.Helper()
	plain := servers.User + ":" + servers.Password
	basic := base64.StdEncoding.EncodeToString([]byte(plain[:len(plain)/3*3]))
	if bytes.Contains(text, []byte(servers.Password)) || bytes.Contains(text, []byte(basic)) {
		t.Errorf("%s holds the password: %.300q", where, text)
	}
}
