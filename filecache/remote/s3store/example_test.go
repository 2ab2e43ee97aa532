package s3store_test

import (
	"fmt"
	"log"

	"github.com/fcache/fcache/filecache/remote/s3store"
)

func ExampleNew() {
	store, err := s3store.New("s3://build-cache/ci/?endpoint=http://127.0.0.1:9000")
	if err != nil {
		log.Fatal(err)
	}
	defer store.Close()
	fmt.Println(store)
	// Output: s3://build-cache/ci?endpoint=http://127.0.0.1:9000
}
