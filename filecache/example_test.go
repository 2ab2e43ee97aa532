package filecache_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"strings"
	"time"

	"github.com/fcache/fcache/filecache"
)

// scratchCache opens a cache in a new directory, which done removes.
func scratchCache(opts ...filecache.Option) (c *filecache.Cache, done func()) {
	dir, err := os.MkdirTemp("", "example")
	if err == nil {
		c, err = filecache.Open(dir, opts...)
	}
	if err != nil {
		log.Fatal(err)
	}
	return c, func() {
		if err := errors.Join(c.Close(), filecache.Destroy(dir)); err != nil {
			log.Fatal(err)
		}
	}
}

func Example() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)

	c, err := filecache.Open(dir, filecache.WithMaxSize(1<<30))
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()

	if err := c.Set("greeting", []byte("hello"), filecache.TTL(time.Hour)); err != nil {
		log.Fatal(err)
	}
	for _, key := range []string{"greeting", "farewell"} {
		switch value, err := c.Get(key); {
		case errors.Is(err, filecache.ErrNotFound):
			fmt.Println(key, "is not cached")
		case err != nil:
			log.Fatal(err)
		default:
			fmt.Println(key, "is", string(value))
		}
	}
	// Output:
	// greeting is hello
	// farewell is not cached
}

// A value of any size goes in and out in a fixed amount of memory.
func ExampleCache_Create() {
	c, done := scratchCache()
	defer done()

	w, err := c.Create("report")
	if err != nil {
		log.Fatal(err)
	}
	defer w.Close() // Without a Commit, this discards the value.
	if _, err := io.Copy(w, strings.NewReader("a long report\n")); err != nil {
		log.Fatal(err)
	}
	if err := w.Commit(); err != nil {
		log.Fatal(err)
	}

	r, err := c.Open("report")
	if err != nil {
		log.Fatal(err)
	}
	defer r.Close()
	fmt.Print(r.Info().Size, " bytes: ")
	if _, err := io.Copy(os.Stdout, r); err != nil {
		log.Fatal(err)
	}
	// Output: 14 bytes: a long report
}

func ExampleCache_Entries() {
	c, done := scratchCache()
	defer done()
	for _, key := range []string{"user/2", "page/1", "user/1"} {
		if err := c.Set(key, []byte("...")); err != nil {
			log.Fatal(err)
		}
	}

	for info, err := range c.Entries(filecache.Query{Prefix: "user/"}) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(info.Key, info.Size)
	}
	// Output:
	// user/1 3
	// user/2 3
}

// Tag each entry with what it was made from, and drop them all when that changes.
func ExampleCache_DeleteAll() {
	c, done := scratchCache()
	defer done()
	for page, sources := range map[string][]string{"/": {"menu", "news"}, "/news": {"news"}, "/about": {"menu"}} {
		if err := c.Set(page, []byte("<html>"), filecache.Tags(sources...)); err != nil {
			log.Fatal(err)
		}
	}

	fmt.Println(c.DeleteAll(context.Background(), filecache.Query{Tag: "news"}))
	// Output: 2 <nil>
}

func ExampleCache_Namespace() {
	c, done := scratchCache()
	defer done()
	thumbnails, captions := c.Namespace("thumbnails"), c.Namespace("captions")
	if err := errors.Join(thumbnails.Set("cat.jpg", []byte("...")), captions.Set("cat.jpg", []byte("A cat"))); err != nil {
		log.Fatal(err)
	}

	if err := thumbnails.Clear(context.Background()); err != nil {
		log.Fatal(err)
	}
	caption, err := captions.Get("cat.jpg")
	fmt.Println(string(caption), err)
	// Output: A cat <nil>
}

func ExampleCache_SetExpiry() {
	c, done := scratchCache()
	defer done()
	if err := c.Set("token", []byte("secret")); err != nil {
		log.Fatal(err)
	}

	if err := c.SetExpiry("token", time.Now().Add(-time.Minute)); err != nil {
		log.Fatal(err)
	}
	_, err := c.Get("token")
	fmt.Println(errors.Is(err, filecache.ErrNotFound), errors.Is(err, filecache.ErrExpired))
	// Output: true true
}

// The entry that was used longest ago makes room.
func ExampleWithMaxEntries() {
	c, done := scratchCache(filecache.WithMaxEntries(2))
	defer done()
	for _, key := range []string{"a", "b", "a", "c"} {
		if err := c.Set(key, nil); err != nil {
			log.Fatal(err)
		}
	}

	_, err := c.Get("b")
	fmt.Println(errors.Is(err, filecache.ErrNotFound))
	stats, err := c.Stats()
	fmt.Println(stats.Entries, stats.Evictions, err)
	// Output:
	// true
	// 2 1 <nil>
}

// Of two writers who saw the same version, only the first gets through.
func ExampleIfVersion() {
	c, done := scratchCache()
	defer done()
	if err := c.Set("leader", []byte("nobody")); err != nil {
		log.Fatal(err)
	}
	info, err := c.Stat("leader")
	if err != nil {
		log.Fatal(err)
	}

	for _, name := range []string{"north", "south"} {
		err := c.Set("leader", []byte(name), filecache.IfVersion(info.Version))
		fmt.Println(name, "lost:", errors.Is(err, filecache.ErrConflict))
	}
	// Output:
	// north lost: false
	// south lost: true
}

func ExampleParseExpiry() {
	now := time.Date(2031, 3, 4, 12, 0, 0, 0, time.UTC)
	for _, text := range []string{"15 minutes", "2031-03-04 18:30"} {
		at, err := filecache.ParseExpiry(text, now)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(at.Sub(now))
	}
	// Output:
	// 15m0s
	// 6h30m0s
}
