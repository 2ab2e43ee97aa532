package adaptive_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/adaptive"
)

func Example() {
	dir, _ := os.MkdirTemp("", "example")
	defer os.RemoveAll(dir)
	c, err := filecache.Open(dir)
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()

	// Cache only the pages that are built more than once a minute.
	pages, err := adaptive.New(c, adaptive.OftenBuilt(time.Minute), &adaptive.Options{Min: 30 * time.Second, Max: 5 * time.Minute})
	if err != nil {
		log.Fatal(err)
	}
	builds := 0
	for range 3 {
		page, err := pages.Fetch(context.Background(), "/news", func(_ context.Context, l *filecache.Load) error {
			builds++
			_, err := fmt.Fprint(l, "build ", builds)
			return err
		})
		if err != nil {
			log.Fatal(err)
		}
		lifetime, _ := pages.Lifetime("/news")
		fmt.Printf("%s, lifetime %v\n", page, lifetime)
	}
	// Output:
	// build 1, lifetime 0s
	// build 2, lifetime 30s
	// build 2, lifetime 30s
}

// A rule that keeps the building of each key to between 2 and 5 percent of the time.
func ExampleRule() {
	var byLoad adaptive.Rule = func(s adaptive.Sample) adaptive.Decision {
		switch {
		case s.Load > 0.05:
			return adaptive.Longer
		case s.Load < 0.02:
			return adaptive.Shorter
		default:
			return adaptive.Same
		}
	}
	fmt.Println(byLoad(adaptive.Sample{Load: 0.3}))
	// Output: longer
}
