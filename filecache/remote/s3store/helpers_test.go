package s3store

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/fcache/fcache/filecache/remote"
)

const (
	testKey    = "TESTACCESSKEY"
	testSecret = "test/secret+key"
	testToken  = "test/session+token="
	testName   = "0123456789abcdef0123456789abcdef"
)

var _ remote.Store = (*Store)(nil)

// TestMain leaves the SDK only static credentials: no file of the user's, and no metadata service.
func TestMain(m *testing.M) {
	home, err := os.MkdirTemp("", "s3store")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(home)
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "AWS_") {
			os.Unsetenv(name)
		}
	}
	for name, value := range map[string]string{
		"HOME":                        home,
		"USERPROFILE":                 home,
		"AWS_CONFIG_FILE":             filepath.Join(home, "config"),
		"AWS_SHARED_CREDENTIALS_FILE": filepath.Join(home, "credentials"),
		"AWS_EC2_METADATA_DISABLED":   "true",
		"AWS_ACCESS_KEY_ID":           testKey,
		"AWS_SECRET_ACCESS_KEY":       testSecret,
		"AWS_SESSION_TOKEN":           testToken,
	} {
		os.Setenv(name, value)
	}
	m.Run()
}

// setFile points an environment variable at a new file.
func setFile(t *testing.T, variable, content string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(path, []byte(content), 0o600))
	t.Setenv(variable, path)
}

func serve(t *testing.T, handler http.HandlerFunc) *httptest.Server {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server
}

func open(t *testing.T, url string, opts ...Option) *Store {
	t.Helper()
	s, err := New(url, opts...)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func openAt(t *testing.T, server *httptest.Server, opts ...Option) *Store {
	t.Helper()
	return open(t, "s3://bkt?endpoint="+server.URL, opts...)
}

// offline answers every request in this process, whatever its host.
func offline(handler http.HandlerFunc) Option {
	return WithClient(&http.Client{Transport: handlerTransport(handler)})
}

type handlerTransport http.HandlerFunc

func (h handlerTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	h(w, r)
	return w.Result(), nil
}

type readerFunc func(p []byte, off int64) (int, error)

func (f readerFunc) ReadAt(p []byte, off int64) (int, error) { return f(p, off) }

// blank returns an object of any size that takes no memory.
func blank(size int64) *io.SectionReader {
	return io.NewSectionReader(readerFunc(func(p []byte, _ int64) (int, error) { return len(p), nil }), 0, size)
}

func random(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func put(t *testing.T, s *Store, data []byte) error {
	return s.Put(t.Context(), testName, io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))), time.Time{})
}

func get(t *testing.T, s *Store) ([]byte, error) {
	body, err := s.Get(t.Context(), testName)
	if err != nil {
		return nil, err
	}
	defer body.Close()
	return io.ReadAll(body)
}

func wantObject(t *testing.T, s *Store, want []byte) {
	t.Helper()
	got, err := get(t, s)
	if err != nil || !bytes.Equal(got, want) {
		t.Fatalf("got %d bytes and error %v, want the %d that were put", len(got), err, len(want))
	}
}

// wantError checks that err says phrase, in one short line with no credential.
func wantError(t *testing.T, err error, phrase string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error, want %q", phrase)
	}
	text := err.Error()
	if !strings.Contains(text, phrase) {
		t.Errorf("error %q, want %q in it", text, phrase)
	}
	if len(text) > 500 || strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
		t.Errorf("error %q is not one short line", text)
	}
	for _, secret := range []string{testKey, "secret+key", "session+token", "session%2Btoken"} {
		if strings.Contains(text, secret) {
			t.Errorf("error %q holds %q", text, secret)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
