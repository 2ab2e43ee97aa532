package httpstore_test

import (
	"fmt"
	"log"

	"github.com/fcache/fcache/filecache/remote/httpstore"
)

func ExampleNew() {
	store, err := httpstore.New("https://ci:secret@cache.example.com/fcache/")
	if err != nil {
		log.Fatal(err)
	}
	defer store.Close()
	fmt.Println(store)
	// Output: https://cache.example.com/fcache
}
