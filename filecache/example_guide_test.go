package filecache_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
)

// The examples in this file are the code of docs/guide.md. Where that leaves out
// an error check, they have a guideCheck on a line of its own.

// TestGuideMatchesExamples holds each Go block of the guide against the examples
// below, and what its comments say is printed against that example's output.
func TestGuideMatchesExamples(t *testing.T) {
	read := func(path string) string {
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		return string(data)
	}
	// bare drops indentation, blank lines and the added checks.
	bare := func(code string) string {
		text := "\n"
		for line := range strings.Lines(code) {
			if line = strings.TrimSpace(line); line != "" && line != "guideCheck(err)" {
				text += line + "\n"
			}
		}
		return text
	}
	examples := strings.Split(bare(read("example_guide_test.go")), "\nfunc Example_guide")[1:]
	blocks := regexp.MustCompile("(?s)```go(.*?)```").FindAllStringSubmatch(read(filepath.Join("..", "docs", "guide.md")), -1)
	if len(blocks) == 0 {
		t.Fatal("the guide has no Go code")
	}
	printed := regexp.MustCompile(`fmt\.Print.* (// .*\n)`)
	for _, block := range blocks {
		code := bare(block[1])
		i := slices.IndexFunc(examples, func(example string) bool { return strings.Contains(example, code) })
		if i < 0 {
			t.Errorf("no example has this code of the guide's:%s", block[1])
			continue
		}
		_, output, _ := strings.Cut(examples[i], "// Output:")
		for _, claim := range printed.FindAllStringSubmatch(code, -1) {
			if !strings.Contains(output, "\n"+claim[1]) {
				t.Errorf("the example's output lacks %q, which the guide promises in:%s", claim[1], block[1])
			}
		}
	}
}

func guideCheck(err error) {
	if err != nil {
		log.Panic(err)
	}
}

// guideDir names a directory that does not exist yet, which done removes.
func guideDir() (dir string, done func()) {
	parent, err := os.MkdirTemp("", "example")
	guideCheck(err)
	return filepath.Join(parent, "cache"), func() { guideCheck(os.RemoveAll(parent)) }
}

func Example_guideOpen() {
	dir, done := guideDir()
	defer done()

	guideCheck(func() error {
		c, err := filecache.Open(dir)
		if err != nil {
			return err
		}
		defer c.Close()
		fmt.Println(filepath.Base(c.Dir()))
		return nil
	}())
	// Output:
	// cache
}

func Example_guideStore() {
	c, done := scratchCache()
	defer done()
	var err error

	err = c.Set("greeting", []byte("hello"))
	guideCheck(err)
	value, err := c.Get("greeting")
	guideCheck(err)
	fmt.Println(string(value), err) // hello <nil>

	err = c.Set("logo", []byte("<svg/>"), filecache.Meta([]byte("image/svg+xml")))
	guideCheck(err)
	info, err := c.Stat("logo")
	guideCheck(err)
	fmt.Println(info.Size, string(info.Meta)) // 6 image/svg+xml
	// Output:
	// hello <nil>
	// 6 image/svg+xml
}

func Example_guideMiss() {
	c, done := scratchCache()
	defer done()

	guideCheck(func() error {
		switch value, err := c.Get("farewell"); {
		case errors.Is(err, filecache.ErrNotFound):
			fmt.Println("a miss") // a miss
		case err != nil:
			return err
		default:
			fmt.Println(string(value))
		}
		return nil
	}())
	// Output:
	// a miss
}

func Example_guideExpiry() {
	c, done := scratchCache()
	defer done()
	var err error

	err = c.Set("token", []byte("secret"), filecache.TTL(time.Hour))
	guideCheck(err)

	err = c.SetExpiry("token", time.Now().Add(-time.Minute))
	guideCheck(err)
	_, err = c.Get("token")
	fmt.Println(errors.Is(err, filecache.ErrExpired)) // true
	// Output:
	// true
}

func Example_guideStream() {
	c, done := scratchCache()
	defer done()
	src, dst := strings.NewReader("many frames"), os.Stdout

	guideCheck(func() error {
		w, err := c.Create("video")
		if err != nil {
			return err
		}
		defer w.Close()
		if _, err := io.Copy(w, src); err != nil {
			return err
		}
		return w.Commit()
	}())

	guideCheck(func() error {
		r, err := c.Open("video")
		if err != nil {
			return err
		}
		defer r.Close()
		_, err = io.Copy(dst, r)
		return err
	}())
	// Output:
	// many frames
}

func Example_guideRange() {
	c, done := scratchCache()
	defer done()
	guideCheck(c.Set("video", []byte("many frames")))

	guideCheck(func() error {
		r, err := c.Open("video")
		if err != nil {
			return err
		}
		defer r.Close()
		tail := make([]byte, 6)
		_, err = r.ReadAt(tail, r.Size()-6)
		fmt.Println(string(tail), err) // frames <nil>
		return err
	}())
	// Output:
	// frames <nil>
}

func Example_guideLimits() {
	ctx := context.Background()
	dir, done := guideDir()
	defer done()

	c, err := filecache.Open(dir, filecache.WithMaxSize(10<<30))
	guideCheck(err)
	defer c.Close()
	settings, err := c.Settings()
	guideCheck(err)
	fmt.Println(settings.MaxSize>>30, "GiB")

	err = c.Configure(ctx, filecache.WithMaxEntries(2))
	guideCheck(err)
	for _, key := range []string{"a", "b", "c"} {
		err = c.Set(key, []byte("..."))
		guideCheck(err)
	}
	stats, err := c.Stats()
	guideCheck(err)
	fmt.Println(stats.Entries, stats.Evictions) // 2 1
	// Output:
	// 10 GiB
	// 2 1
}

func Example_guideWeight() {
	ctx := context.Background()
	dir, done := guideDir()
	defer done()
	c, err := filecache.Open(dir, filecache.WithEviction(filecache.Reuse), filecache.WithMaxEntries(3))
	guideCheck(err)
	defer c.Close()
	value := []byte("small")
	writeReport := func(_ context.Context, w io.Writer) error {
		_, err := io.WriteString(w, "all is well")
		return err
	}

	const usualSize = 4096
	weight := math.Sqrt(usualSize / float64(len(value)+1))
	err = c.Set("thumbnail", value, filecache.Weight(weight))
	guideCheck(err)

	report, err := c.Fetch(ctx, "report", func(ctx context.Context, l *filecache.Load) error {
		began := time.Now()
		err := writeReport(ctx, l)
		l.SetOptions(filecache.Weight(time.Since(began).Seconds()))
		return err
	})
	guideCheck(err)
	for i := range 10 {
		guideCheck(c.Set(fmt.Sprint(i), nil))
	}
	value, err = c.Get("thumbnail")
	fmt.Println(string(report), "and", string(value), err)
	// Output: all is well and small <nil>
}

func Example_guideGroups() {
	c, done := scratchCache()
	defer done()
	ctx := context.Background()
	var err error

	thumbs := c.Namespace("thumbs")
	err = thumbs.Set("cat.jpg", []byte("..."))
	guideCheck(err)
	_, err = c.Get("cat.jpg")
	fmt.Println(errors.Is(err, filecache.ErrNotFound)) // true

	err = c.Set("/home", []byte("<html>"), filecache.Tags("menu", "news"))
	guideCheck(err)
	n, err := c.DeleteAll(ctx, filecache.Query{Tag: "news"})
	guideCheck(err)
	fmt.Println(n) // 1
	// Output:
	// true
	// 1
}

func Example_guideList() {
	c, done := scratchCache()
	defer done()
	guideCheck(errors.Join(c.Set("user/1", nil), c.Set("page/1", nil)))

	guideCheck(func() error {
		for info, err := range c.Entries(filecache.Query{Prefix: "user/"}) {
			if err != nil {
				return err
			}
			fmt.Println(info.Key) // user/1
		}
		return nil
	}())
	// Output:
	// user/1
}

func Example_guideIncrement() {
	c, done := scratchCache()
	defer done()

	n, err := c.Increment("visits", 1)
	guideCheck(err)
	fmt.Println(n) // 1
	// Output:
	// 1
}

func Example_guideConditions() {
	c, done := scratchCache()
	defer done()
	var err error

	err = c.Set("leader", []byte("north"), filecache.IfAbsent())
	guideCheck(err)
	err = c.Set("leader", []byte("south"), filecache.IfAbsent())
	fmt.Println(errors.Is(err, filecache.ErrConflict)) // true

	info, err := c.Stat("leader")
	guideCheck(err)
	err = c.Set("leader", []byte("south"), filecache.IfVersion(info.Version))
	fmt.Println(err) // <nil>
	// Output:
	// true
	// <nil>
}

func Example_guideShare() {
	dir, done := guideDir()
	defer done()

	c, err := filecache.Open(dir, filecache.WithUmask(0o002))
	guideCheck(err)
	defer c.Close()

	other, err := filecache.Open(dir)
	guideCheck(err)
	defer other.Close()
	settings, err := other.Settings()
	guideCheck(err)
	fmt.Printf("%03o\n", settings.Umask)
	// Output:
	// 002
}

func Example_guideSync() {
	dir, done := guideDir()
	defer done()

	c, err := filecache.Open(dir, filecache.WithSync())
	guideCheck(err)
	defer c.Close()
	fmt.Println(c.Set("greeting", []byte("hello")))
	// Output:
	// <nil>
}

func Example_guideIdle() {
	c, done := scratchCache()
	defer done()
	ctx := context.Background()
	guideCheck(c.Set("just written", nil))

	n, err := c.DeleteAll(ctx, filecache.Query{UnusedFor: 30 * 24 * time.Hour})
	guideCheck(err)
	fmt.Println(n)

	err = c.Configure(ctx, filecache.WithMaxIdle(30*24*time.Hour))
	guideCheck(err)
	// Output:
	// 0
}

// guidePrint prints a file.
func guidePrint(path string) error {
	text, err := os.ReadFile(path)
	fmt.Println(string(text))
	return err
}

func Example_guidePin() {
	c, done := scratchCache()
	defer done()
	program, use := []byte("#!/bin/sh"), guidePrint

	guideCheck(func() (err error) {
		err = c.Set("tool", program, filecache.AsFile(0o755))
		guideCheck(err)
		pin, err := c.Pin("tool")
		if err != nil {
			return err
		}
		defer pin.Close()
		return use(pin.Path())
	}())
	// Output:
	// #!/bin/sh
}

func Example_guideFiles() {
	c, done := scratchCache()
	defer done()
	path, remove := guideDir()
	defer remove()
	ctx, err := context.Background(), os.WriteFile(path, []byte("figures"), 0o600)
	guideCheck(err)
	convert := func(_ context.Context, from, to string) error { return os.WriteFile(to, []byte("small "+from), 0o600) }

	err = c.MoveFile("report", path)
	guideCheck(err)

	pin, err := c.FetchFile(ctx, "thumbnail", func(ctx context.Context, l *filecache.FileLoad) error {
		return convert(ctx, "photo.jpg", l.Path())
	})
	guideCheck(err)
	defer pin.Close()
	guideCheck(guidePrint(pin.Path()))
	// Output:
	// small photo.jpg
}
