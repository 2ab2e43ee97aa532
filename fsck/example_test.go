package fsck_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/fsck"
)

// cacheWith makes a cache of one entry, and returns it and the entry's file.
func cacheWith(key, value string) (c *filecache.Cache, file string) {
	dir, err := os.MkdirTemp("", "fsck-example")
	if err == nil {
		c, err = filecache.Open(dir)
	}
	if err != nil {
		log.Fatal(err)
	}
	err = c.Set(key, []byte(value))
	info, statErr := c.Stat(key)
	if err := errors.Join(err, statErr); err != nil {
		log.Fatal(err)
	}
	return c, info.Path
}

func ExampleRun() {
	c, file := cacheWith("greeting", "hello")
	defer os.RemoveAll(c.Dir())
	defer c.Close()
	if err := os.Remove(file); err != nil {
		log.Fatal(err)
	}

	for _, opts := range []fsck.Options{{DryRun: true}, {}} {
		report, err := fsck.Run(context.Background(), c.Dir(), opts)
		if err != nil {
			log.Fatal(err)
		}
		for _, f := range report.Findings {
			fmt.Printf("%s: %s: %s\n", f.Kind, f.Key, f.Detail)
		}
		fmt.Println("consistent:", report.Consistent())
	}
	// Output:
	// missing: greeting: its file is gone
	// consistent: false
	// missing: greeting: its file is gone
	// consistent: true
}

func ExampleRun_acceptEdits() {
	c, file := cacheWith("greeting", "hello")
	defer os.RemoveAll(c.Dir())
	defer c.Close()
	if err := os.WriteFile(file, []byte("written by hand"), 0o600); err != nil {
		log.Fatal(err)
	}

	report, err := fsck.Run(context.Background(), c.Dir(), fsck.Options{AcceptEdits: true})
	if err != nil {
		log.Fatal(err)
	}
	value, err := c.Get("greeting")
	fmt.Printf("%v %q %v\n", report.Counts, value, err)
	// Output: map[edited:1] "written by hand" <nil>
}
