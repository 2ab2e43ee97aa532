package lockmode_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/fcache/fcache/lockmode"
)

func ExampleMode() {
	var mode lockmode.Mode
	flags := flag.NewFlagSet("example", flag.ExitOnError)
	flags.Var(&mode, "lock", "none, local or nfs")
	fmt.Println(mode)
	_ = flags.Parse([]string{"-lock", "nfs"})
	fmt.Println(mode)
	// Output:
	// local
	// nfs
}

func ExampleNew() {
	dir, err := os.MkdirTemp("", "locks")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)

	ctx := context.Background()
	locker := lockmode.New(lockmode.NFS, dir, lockmode.Options{})
	lock, err := locker.Lock(ctx, "report", 30*time.Second)
	if err != nil {
		log.Fatal(err)
	}
	defer lock.Unlock() //nolint:errcheck // The lock is released whatever the error.

	_, err = locker.Lock(ctx, "report", 0)
	fmt.Println("others time out:", errors.Is(err, lockmode.ErrTimeout))
	fmt.Println("still ours:", lock.Check() == nil)
	// Output:
	// others time out: true
	// still ours: true
}
