package redisstore_test

import (
	"fmt"
	"log"

	"github.com/fcache/fcache/filecache/remote/redisstore"
)

func ExampleNew() {
	store, err := redisstore.New("rediss://ci:secret@cache.example.com/2?max-size=256MiB")
	if err != nil {
		log.Fatal(err)
	}
	defer store.Close()
	fmt.Println(store)
	// Output: rediss://cache.example.com:6379/2
}
