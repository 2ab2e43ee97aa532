package remote_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/remote"
)

func Example() {
	store := newStore() // In a program, one of httpstore, s3store or redisstore.
	for _, host := range []string{"first", "second"} {
		dir, err := os.MkdirTemp("", host)
		if err != nil {
			log.Fatal(err)
		}
		cache, err := filecache.Open(dir)
		if err != nil {
			log.Fatal(err)
		}
		shared := remote.New(cache, store)

		page, err := shared.Fetch(context.Background(), "page", func(_ context.Context, l *filecache.Load) error {
			_, err := io.WriteString(l, "rendered by the "+host+" host")
			return err
		}, filecache.TTL(time.Hour))
		fmt.Println(string(page), err)

		shared.Close() // It waits for the upload.
		cache.Close()
		os.RemoveAll(dir)
	}
	// Output:
	// rendered by the first host <nil>
	// rendered by the first host <nil>
}
