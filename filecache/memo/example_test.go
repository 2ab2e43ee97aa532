package memo_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/memo"
)

// openCache returns a cache in a temporary directory, and what removes it.
func openCache() (*filecache.Cache, func()) {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	c, err := filecache.Open(dir)
	if err != nil {
		log.Fatal(err)
	}
	return c, func() { c.Close(); os.RemoveAll(dir) }
}

func ExampleWrap() {
	c, remove := openCache()
	defer remove()

	type Trip struct{ From, To string }
	distance := memo.Wrap(c, "distance", func(_ context.Context, t Trip) (int, error) {
		fmt.Println("routing from", t.From, "to", t.To)
		return 463, nil
	}, &memo.Options[Trip, int]{TTL: 24 * time.Hour})

	fmt.Println(distance.Call(context.Background(), Trip{"Oslo", "Bergen"}))
	fmt.Println(distance.Call(context.Background(), Trip{"Oslo", "Bergen"}))
	// Output:
	// routing from Oslo to Bergen
	// 463 <nil>
	// 463 <nil>
}

func ExampleView() {
	c, remove := openCache()
	defer remove()

	primes := memo.NewView(c, memo.Gob[[]int]{})
	if err := primes.Set("below ten", []int{2, 3, 5, 7}, filecache.TTL(time.Hour)); err != nil {
		log.Fatal(err)
	}
	fmt.Println(primes.Get("below ten"))
	// Output: [2 3 5 7] <nil>
}

func ExampleKey() {
	type Search struct {
		Words   []string
		Filters map[string]int
	}
	fmt.Println(memo.Key(Search{[]string{"red", "shoes"}, map[string]int{"size": 42, "price": 90}}))
	// Output: {Words:["red","shoes"],Filters:{"price":90,"size":42}} <nil>
}

type Product struct {
	Name  string
	Cents int
}

// ProductTable stands for a table in a database.
type ProductTable map[int]Product

var ErrNoRow = errors.New("no such row")

func (t ProductTable) Load(_ context.Context, id int) (Product, error) {
	fmt.Println("SELECT", id)
	p, ok := t[id]
	if !ok {
		return p, ErrNoRow
	}
	return p, nil
}

func (t ProductTable) Save(_ context.Context, id int, p Product) error {
	fmt.Println("UPDATE", id)
	t[id] = p
	return nil
}

func (t ProductTable) Delete(_ context.Context, id int) error {
	fmt.Println("DELETE", id)
	delete(t, id)
	return nil
}

func ExampleWriteThrough() {
	c, remove := openCache()
	defer remove()
	ctx := context.Background()

	products := memo.WriteThrough(c, "products", ProductTable{7: {"tea", 350}}, nil)
	fmt.Println(products.Load(ctx, 7))

	if err := products.Save(ctx, 7, Product{"tea", 390}); err != nil {
		log.Fatal(err)
	}
	fmt.Println(products.Load(ctx, 7)) // from the cache

	if err := products.Delete(ctx, 7); err != nil {
		log.Fatal(err)
	}
	_, err := products.Load(ctx, 7)
	fmt.Println(err)
	// Output:
	// SELECT 7
	// {tea 350} <nil>
	// UPDATE 7
	// {tea 390} <nil>
	// DELETE 7
	// SELECT 7
	// no such row
}
