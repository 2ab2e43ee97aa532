package memo_test

import (
	"flag"
	"math"
	"math/big"
	"net/netip"
	"net/url"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/fcache/fcache/filecache/memo"
)

type (
	pair     struct{ A, B string }
	celsius  float64
	embedded struct {
		pair
		_ int
		N *int
	}
	link struct{ Next *link }
)

func mustKey[K any](t testing.TB, arg K) string {
	t.Helper()
	key, err := memo.Key(arg)
	if err != nil {
		t.Fatal(err)
	}
	return key
}

// Stored entries are found by these strings, so they must never change.
func TestKeyEncodingIsFrozen(t *testing.T) {
	const pkg = "github.com/fcache/fcache/filecache/memo_test"
	noon := time.Date(2031, 3, 4, 12, 0, 0, 5e8, time.FixedZone("EET", 7200))
	for _, c := range []struct{ got, want string }{
		{mustKey(t, true), `true`},
		{mustKey(t, -42), `-42`},
		{mustKey(t, uint64(math.MaxUint64)), `18446744073709551615`},
		{mustKey(t, []float64{1.5, math.Copysign(0, -1), math.Inf(1), math.NaN()}), `[1.5,-0,+Inf,NaN7ff8000000000001]`},
		{mustKey(t, 1+2i), `(1,2)`},
		{mustKey(t, "é\n\xff\""), `"\u00e9\n\xff\""`},
		{mustKey(t, [][]byte{nil, {}, {0, 'a'}}), `[nil,"","\x00a"]`},
		{mustKey(t, [2]byte{1, 2}), `[1,2]`},
		{mustKey(t, map[string]int{"b": 2, "a": 1}), `{"a":1,"b":2}`},
		{mustKey(t, struct{}{}), `{}`},
		{mustKey(t, embedded{pair: pair{"a", "b"}, N: new(7)}), `{pair:{A:"a",B:"b"},N:&7}`},
		{mustKey(t, []any{nil, 1, "1", []*celsius(nil)}), `[nil,<int>1,<string>"1",<[]*` + pkg + `.celsius>nil]`},
		{mustKey[any](t, struct {
			M map[int][1]any `x:"y"`
		}{}), `<struct{M map[int][1]interface {} "x:\"y\"";}>{M:nil}`},
		{mustKey(t, noon), `"2031-03-04T12:00:00.5+02:00:00 EET"`},
		{mustKey(t, big.NewInt(-5)), `&"-5"`},
		{mustKey(t, url.UserPassword("a:b", "c")), `&"a%3Ab:c"`},
		{mustKey(t, netip.MustParseAddr("fe80::1%eth0")), `"fe80::1%eth0"`},
		{mustKey(t, netip.MustParsePrefix("192.0.2.0/24")), `"192.0.2.0/24"`},
	} {
		if c.got != c.want {
			t.Errorf("got  %s\nwant %s", c.got, c.want)
		}
	}
}

func TestKeyTellsLookalikesApart(t *testing.T) {
	instant := time.Unix(1e9, 0).UTC()
	args := []any{
		nil, "nil", "", 0, int64(0), uint(0), 0.0, math.Copysign(0, -1), celsius(0), false, "0",
		[]string{"a,b"}, []string{"a", "b"}, []string{`a","b`}, []string{}, []string(nil), []string{""},
		pair{"a,b", ""}, pair{"a", "b"}, pair{"ab", ""}, &pair{"a", "b"}, (*pair)(nil), new((*pair)(nil)),
		"\xff", "\xfe", "\ufffd", []byte("\xff"), int64(1 << 53), int64(1<<53 + 1),
		map[string]string{"a": "b"}, map[string]string{`a":"b`: ""}, map[string]string{}, map[string]string(nil),
		instant, instant.Add(1), instant.In(time.FixedZone("", 1)), instant.In(time.FixedZone("GMT", 0)),
		url.URL{Path: "/a"}, url.URL{Path: "/a", User: url.User("u")}, url.URL{Path: "/a", User: url.UserPassword("u", "")},
	}
	seen := map[string]int{}
	for i, arg := range args {
		key := mustKey(t, arg)
		if j, ok := seen[key]; ok {
			t.Errorf("%#v and %#v share the key %s", args[j], arg, key)
		}
		seen[key] = i
	}
}

type masked struct{ secret string }

func (m masked) MarshalText() ([]byte, error) {
	return []byte(strings.Repeat("*", len(m.secret))), nil
}

func TestKeyRefusesWhatItCannotEncode(t *testing.T) {
	ring := &link{}
	ring.Next = ring
	inMap, inSlice := map[int]any{}, []any{nil}
	inMap[0], inSlice[0] = inMap, inSlice
	type ownTime time.Time
	type hidden struct{ *pair }
	twins := []any{
		func() any { type twin int; return twin(1) }(),
		func() any { type twin int; return twin(1) }(),
	}
	for _, c := range []struct {
		arg  any
		want string
	}{
		{masked{"a"}, "unexported field secret"},
		{(*masked)(nil), "unexported field secret"},
		{map[masked]int{}, "unexported field secret"},
		{struct{ In any }{[]masked{}}, "unexported field secret"},
		{ownTime{}, "unexported field"},
		{hidden{}, "unexported field pair"},
		{struct{ F func() }{}, "func()"},
		{make(chan int), "chan int"},
		{ring, "contains itself"},
		{inMap, "contains itself"},
		{inSlice, "contains itself"},
		{twins, "two different types"},
	} {
		_, err := memo.Key(c.arg)
		if err == nil || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), "Options.Key") {
			t.Errorf("Key of a %T: %v; want an error with %q and the way out", c.arg, err, c.want)
		}
	}
}

func TestKeyTakesDeepAndSharedValues(t *testing.T) {
	var chain *link
	for range 1000 {
		chain = &link{chain}
	}
	one := mustKey(t, chain)
	if got := mustKey(t, []*link{chain, chain}); got != "["+one+","+one+"]" {
		t.Error("a value that is reached twice was not encoded twice")
	}
}

// A tree has every shape that an argument can have.
type tree struct {
	Text  string
	Bytes []byte
	List  []string
	Map   map[string]*int
	Any   any
	Kids  []*tree
}

// trees draws from few parts, mostly the encoding's own punctuation, so that
// different values are often nearly alike.
func trees(depth int) *rapid.Generator[*tree] {
	text := rapid.Map(
		rapid.SliceOfN(rapid.SampledFrom([]string{"a", ",", `"`, `","`, `\`, ":", "}", "]", "nil", "1", "\xff", "\ufffd"}), 0, 2),
		func(parts []string) string { return strings.Join(parts, "") })
	number := rapid.IntRange(0, 1)
	return rapid.Custom(func(t *rapid.T) *tree {
		v := &tree{}
		switch rapid.IntRange(0, 6).Draw(t, "part") {
		case 0:
			v.Text = text.Draw(t, "text")
		case 1:
			v.Bytes = []byte(text.Draw(t, "bytes"))
		case 2:
			v.List = rapid.SliceOfN(text, 0, 3).Draw(t, "list")
		case 3:
			v.Map = rapid.MapOfN(text, rapid.Ptr(number, true), 0, 4).Draw(t, "map")
		case 4:
			v.Any = rapid.OneOf(text.AsAny(), number.AsAny(), rapid.Int8Range(0, 1).AsAny(), rapid.Ptr(number, true).AsAny()).Draw(t, "any")
		case 5:
			if depth > 0 {
				v.Kids = rapid.SliceOfN(trees(depth-1), 0, 2).Draw(t, "kids")
			}
		default:
			return nil
		}
		return v
	})
}

func TestKeysAreEqualExactlyWhenArgumentsAre(t *testing.T) {
	if seed := flag.Lookup("rapid.seed").Value; seed.String() == "0" {
		if err := seed.Set("1"); err != nil {
			t.Fatal(err)
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		args := rapid.SliceOfN(trees(2), 100, 100).Draw(t, "args")
		keys := make([]string, len(args))
		for i, arg := range args {
			var err error
			if keys[i], err = memo.Key(arg); err != nil {
				t.Fatal(err)
			}
			if again, _ := memo.Key(arg); again != keys[i] {
				t.Fatalf("one argument has the keys %s and %s", keys[i], again)
			}
			for j := range i {
				if equal := reflect.DeepEqual(arg, args[j]); equal != (keys[i] == keys[j]) {
					t.Fatalf("arguments equal: %t, but their keys are %s and %s", equal, keys[i], keys[j])
				}
			}
		}
	})
}
