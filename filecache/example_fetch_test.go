package filecache_test

import (
	"context"
	"errors"
	"fmt"
	"image"
	"image/png"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/fcache/fcache/filecache"
)

func ExampleCache_Fetch() {
	dir, _ := os.MkdirTemp("", "example")
	defer os.RemoveAll(dir)
	c, err := filecache.Open(dir)
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()

	for range 2 {
		report, err := c.Fetch(context.Background(), "report", func(_ context.Context, l *filecache.Load) error {
			fmt.Println("computing")
			_, err := fmt.Fprint(l, "all is well")
			return err
		}, filecache.TTL(time.Hour))
		fmt.Println(string(report), err)
	}
	// Output:
	// computing
	// all is well <nil>
	// all is well <nil>
}

// A thumbnail cache. Each size of each picture is made once, by whichever
// process asks first, and made again when the picture changes.
func ExampleWhileUnchanged() {
	dir, _ := os.MkdirTemp("", "example")
	defer os.RemoveAll(dir)
	c, err := filecache.Open(filepath.Join(dir, "thumbnails"), filecache.WithMaxSize(100<<20))
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()

	// The Reader can seek, so a server can hand it to http.ServeContent.
	thumbnail := func(ctx context.Context, path string, width int) (*filecache.Reader, error) {
		return c.FetchReader(ctx, fmt.Sprint(width, " ", path), func(_ context.Context, l *filecache.Load) error {
			fmt.Println("scaling", filepath.Base(path))
			f, err := os.Open(path)
			if err != nil {
				return err
			}
			defer f.Close()
			picture, err := png.Decode(f)
			if err != nil {
				return err
			}
			size := picture.Bounds().Size()
			small := image.NewRGBA(image.Rect(0, 0, width, width*size.Y/size.X))
			for y := range small.Rect.Dy() {
				for x := range width {
					small.Set(x, y, picture.At(x*size.X/width, y*size.X/width))
				}
			}
			return png.Encode(l, small)
		}, filecache.WhileUnchanged(path))
	}

	photo := filepath.Join(dir, "photo.png")
	for _, size := range []image.Point{{400, 300}, {400, 200}} {
		f, err := os.Create(photo)
		if err != nil {
			log.Fatal(err)
		}
		if err := errors.Join(png.Encode(f, image.NewGray(image.Rectangle{Max: size})), f.Close()); err != nil {
			log.Fatal(err)
		}
		for range 2 {
			r, err := thumbnail(context.Background(), photo, 40)
			if err != nil {
				log.Fatal(err)
			}
			got, err := png.DecodeConfig(r)
			r.Close()
			fmt.Println(got.Width, "by", got.Height, err)
		}
	}
	// Output:
	// scaling photo.png
	// 40 by 30 <nil>
	// 40 by 30 <nil>
	// scaling photo.png
	// 40 by 20 <nil>
	// 40 by 20 <nil>
}

func ExampleStaleIfError() {
	dir, _ := os.MkdirTemp("", "example")
	defer os.RemoveAll(dir)
	c, err := filecache.Open(dir)
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()

	// This expired an hour ago, but is kept for a day after that.
	if err := c.Set("rate", []byte("1.08"), filecache.TTL(-time.Hour), filecache.KeepStale(24*time.Hour)); err != nil {
		log.Fatal(err)
	}

	var result filecache.FetchResult
	rate, err := c.Fetch(context.Background(), "rate", func(context.Context, *filecache.Load) error {
		return errors.New("the bank is closed")
	}, filecache.StaleIfError(), filecache.Result(&result))
	fmt.Println(string(rate), err)
	fmt.Println("stale:", result.Stale, "because", result.LoadErr)
	// Output:
	// 1.08 <nil>
	// stale: true because the bank is closed
}

func ExampleCache_Update() {
	dir, _ := os.MkdirTemp("", "example")
	defer os.RemoveAll(dir)
	c, err := filecache.Open(dir)
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()

	for _, name := range []string{"Ada", "Barbara", "Grace"} {
		err := c.Update("longest name", func(old []byte, _ bool) ([]byte, error) {
			if len(old) >= len(name) {
				return old, nil
			}
			return []byte(name), nil
		})
		if err != nil {
			log.Fatal(err)
		}
	}
	name, err := c.Get("longest name")
	fmt.Println(string(name), err)
	// Output: Barbara <nil>
}
