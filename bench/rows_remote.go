package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/valkey-io/valkey-go"

	"github.com/fcache/fcache/bench/internal/report"
	"github.com/fcache/fcache/bench/internal/worker"
	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/remote"
	"github.com/fcache/fcache/filecache/remote/httpstore"
	"github.com/fcache/fcache/filecache/remote/redisstore"
	"github.com/fcache/fcache/filecache/remote/s3store"
	"github.com/fcache/fcache/internal/testkit/servers"
)

// A backend is a kind of store: its server, and its client library's own download.
type backend struct {
	start   func(dir string) (*servers.Server, error)
	connect func(*servers.Server) (store remote.Store, own download, stop func(), err error)
}

type download func(ctx context.Context, name string, w io.Writer) error

var (
	overHTTP  = backend{servers.StartNginx, connectHTTP}
	overRedis = backend{func(dir string) (*servers.Server, error) { return servers.StartRedis(dir) }, connectRedis}
	overS3    = backend{servers.StartS3, connectS3}
)

func connectHTTP(s *servers.Server) (remote.Store, download, func(), error) {
	store, err := httpstore.New(s.URL())
	return store, func(ctx context.Context, name string, w io.Writer) error {
		req, err := http.NewRequestWithContext(ctx, http.MethodGet, strings.TrimSuffix(s.URL(), "/")+"/"+name, nil)
		if err != nil {
			return err
		}
		resp, err := http.DefaultClient.Do(req)
		if err != nil {
			return err
		}
		defer resp.Body.Close()
		_, err = io.Copy(w, resp.Body)
		return err
	}, func() { _ = store.Close() }, err
}

func connectRedis(s *servers.Server) (remote.Store, download, func(), error) {
	store, err := redisstore.New(s.URL())
	opts, urlErr := valkey.ParseURL(s.URL())
	if err := errors.Join(err, urlErr); err != nil {
		return nil, nil, nil, err
	}
	opts.DisableCache = true
	client, err := valkey.NewClient(opts)
	return store, func(ctx context.Context, name string, w io.Writer) error {
		stream := client.DoStream(ctx, client.B().Get().Key("fcache:"+name).Build())
		_, err := stream.WriteTo(w)
		return err
	}, func() { client.Close(); _ = store.Close() }, err
}

// connectS3 has no other client than the store's own: net/http and AWS's signer.
func connectS3(s *servers.Server) (remote.Store, download, func(), error) {
	for _, variable := range servers.Env(os.DevNull, servers.Password) {
		if name, value, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "AWS_") {
			os.Setenv(name, value)
		}
	}
	store, err := s3store.New(s.URL())
	return store, func(ctx context.Context, name string, w io.Writer) error {
		body, err := store.Get(ctx, name)
		if err != nil {
			return err
		}
		defer body.Close()
		_, err = io.Copy(w, body)
		return err
	}, func() { _ = store.Close() }, err
}

// withServer runs a row, unless its server is not installed.
func (b *bench) withServer(kind backend, run func(*servers.Server) error) error {
	dir := b.fresh()
	if err := os.Mkdir(dir, 0o777); err != nil {
		return err
	}
	s, err := kind.start(dir)
	if errors.Is(err, exec.ErrNotFound) || errors.Is(err, errors.ErrUnsupported) {
		b.row.Missing[worker.Fcache] = err.Error()
		return nil
	} else if err != nil {
		return err
	}
	defer s.Kill()
	return run(s)
}

// onNewHost has do use an empty cache in front of a store.
func (b *bench) onNewHost(store remote.Store, do func(*remote.Cache) error) error {
	local, err := filecache.Open(b.fresh())
	if err != nil {
		return err
	}
	c := remote.New(local, store)
	return errors.Join(do(c), c.Close(), local.Close())
}

func (b *bench) timeEach(n int, do func(i int) error) (report.Figures, error) {
	if err := b.quiesce(); err != nil {
		return nil, err
	}
	began := time.Now()
	for i := range n {
		if err := do(i); err != nil {
			return nil, err
		}
	}
	return report.Figures{report.PerOp: microsPer(time.Since(began).Seconds(), n)}, nil
}

// remoteHits races reads on an empty host against downloads to new files.
func remoteHits(kind backend, size, count int) func(*bench) error {
	return func(b *bench) error {
		return b.withServer(kind, func(s *servers.Server) error {
			store, own, stop, err := kind.connect(s)
			if err != nil {
				return err
			}
			defer stop()
			names, value := make([]string, b.scaled(count)), make([]byte, size)
			_, _ = rand.NewChaCha8([32]byte{2}).Read(value) // It never fails.
			if err := b.onNewHost(store, func(c *remote.Cache) (err error) {
				for i := 0; i < len(names) && err == nil; i++ {
					names[i], _ = c.Local().ID(worker.Key(i)) // Set reports a bad key.
					err = c.Set(b.ctx, worker.Key(i), value)
				}
				return err
			}); err != nil {
				return err
			}
			b.race(contestant{worker.Fcache, func(int) (figures report.Figures, err error) {
				err = b.onNewHost(store, func(c *remote.Cache) (err error) {
					figures, err = b.timeEach(len(names), func(i int) error { return c.Pull(b.ctx, worker.Key(i)) })
					return err
				})
				return figures, err
			}}, contestant{ownDownload, func(int) (report.Figures, error) { return b.timeDownloads(own, names, size) }})
			return nil
		})
	}
}

func (b *bench) timeDownloads(own download, names []string, size int) (report.Figures, error) {
	dir := b.fresh()
	if err := os.Mkdir(dir, 0o777); err != nil {
		return nil, err
	}
	return b.timeEach(len(names), func(i int) error {
		f, err := os.Create(filepath.Join(dir, names[i]))
		if err != nil {
			return err
		}
		err = own(b.ctx, names[i], f)
		if end, _ := f.Seek(0, io.SeekCurrent); err == nil && end < int64(size) {
			err = fmt.Errorf("the download has %d bytes", end)
		}
		return errors.Join(err, f.Close())
	})
}

// localHits races Gets through the layer against plain ones. Its store is never asked.
func localHits(b *bench) error {
	f, err := b.fill(spec{peer: worker.Fcache, size: medium, keys: b.scaled(20_000)})
	if err != nil {
		return err
	}
	return f.with(func(local *filecache.Cache) error {
		c := remote.New(local, nil)
		defer c.Close()
		keys := make([]string, f.keys)
		for i := range keys {
			keys[i] = worker.Key(i)
		}
		gets := func(get func(string) ([]byte, error)) turn {
			return func(int) (report.Figures, error) {
				return b.timeEach(10*len(keys), func(i int) error { _, err := get(keys[i%len(keys)]); return err })
			}
		}
		b.race(contestant{worker.Fcache, gets(func(key string) ([]byte, error) { return c.Get(b.ctx, key) })}, contestant{plainGet, gets(local.Get)})
		return nil
	})
}

// addedDelay is that of a store in another building.
const addedDelay = 20 * time.Millisecond

// remoteBuild races a build on an empty host, from a warm store, against a cold one.
func remoteBuild(b *bench) error {
	return b.withServer(overHTTP, func(s *servers.Server) error {
		proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: s.Addr})
		distant := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			time.Sleep(addedDelay)
			proxy.ServeHTTP(w, r)
		}))
		defer distant.Close()
		if err := b.buildCommand(); err != nil {
			return err
		}
		through := func(url string) ([]byte, error) {
			dir := b.fresh()
			return b.goBuild(dir, fmt.Sprintf("'%s' -d '%s' gocacheprog --remote '%s'", b.command, filepath.Join(dir, "helper"), url))
		}
		if _, err := through(s.URL()); err != nil {
			return err
		}
		b.race(contestant{worker.Fcache, func(int) (report.Figures, error) {
			return b.timeWarm(1, func() ([]byte, error) { return through(s.URLWith(distant.Listener.Addr().String(), servers.Password)) })
		}}, contestant{coldBuild, func(int) (report.Figures, error) {
			return b.timeWarm(1, func() ([]byte, error) { _, err := b.goBuild(b.fresh(), ""); return nil, err })
		}})
		return nil
	})
}
