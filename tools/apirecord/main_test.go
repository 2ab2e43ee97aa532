package main

import (
	"errors"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func describeSource(t *testing.T, source string) []string {
	t.Helper()
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, "p.go", "package p; "+source, 0)
	must(t, err)
	pkg, err := new(types.Config).Check("m/p", files, []*ast.File{file}, nil)
	must(t, err)
	return slices.Sorted(slices.Values(describePackage("m", pkg)))
}

func TestChanges(t *testing.T) {
	for name, c := range map[string]struct {
		before, after string
		want          error
	}{
		"parameter names": {"func F[T any](a []func(b T)) (c byte) { return }", "func F[U interface{}](x []func(y U)) uint8 { return 0 }", nil},
		"order":           {"type S struct{ A, B int }; type I interface{ M(); N() }", "type I interface{ N(); M() }; type S struct{ B, A int }", nil},
		"unexported":      {"type S struct{ a int }", "type S struct{ b string }; func (S) m()", nil},
		"unexported type": {"type O func(*a); type a int", "type O func(*b); type b int", nil},

		"new function":         {"func F()", "func F(); func G()", errUnrecorded},
		"new field":            {"type S struct{}", "type S struct{ A int }", errUnrecorded},
		"new method":           {"type S int", "type S int; func (*S) M()", errUnrecorded},
		"sealed interface":     {"type I interface{ m() }", "type I interface{ m(); N() }", errUnrecorded},
		"comparable after all": {"type S struct{ a []int }", "type S struct{}", errUnrecorded},

		"removed":           {"func F(); func G()", "func F()", errBroken},
		"variadic":          {"func F([]int)", "func F(...int)", errBroken},
		"constant":          {"const C = 1", "const C = 2", errBroken},
		"variable":          {"var V chan int", "var V <-chan int", errBroken},
		"receiver":          {"type S int; func (S) M()", "type S int; func (*S) M()", errBroken},
		"constraint":        {"type N interface{ ~int | ~uint }", "type N interface{ ~int }", errBroken},
		"open interface":    {"type I interface{ M() }", "type I interface{ M(); N() }", errBroken},
		"through embedding": {"type I interface{ i }; type i interface{ M() }", "type I interface{ i }; type i interface{ M(); N() }", errBroken},
		"sealing":           {"type I interface{ M() }", "type I interface{ M(); n() }", errBroken},
		"incomparable":      {"type S struct{ a int }", "type S struct{ a []int }", errBroken},
		"generic":           {"type S[T any] struct{ a T }", "type S[T any] struct{ a []T }", errBroken},
		"promoted field":    {"type S struct{ *s }; type s struct{ *S; A int }", "type S struct{ *s }; type s struct{ *S }", errBroken},
		"promoted method":   {"type S struct{ s }; type s int; func (s) M()", "type S struct{ s }; type s int", errBroken},
		"behind an alias":   {"type S = s; type s struct{ A int }", "type S = s; type s struct{}", errBroken},
	} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "api.txt")
			before, after := describeSource(t, c.before), describeSource(t, c.after)
			must(t, hold(path, before, true))
			if err := hold(path, after, false); !errors.Is(err, c.want) {
				t.Errorf("check: got %v, want %v", err, c.want)
			}
			err, kept := hold(path, after, true), after
			if errors.Is(c.want, errBroken) {
				if kept = before; !errors.Is(err, errBroken) {
					t.Errorf("record: got %v", err)
				}
			}
			must(t, hold(path, kept, false))
		})
	}
}

func TestOnlyPublicPackagesCount(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{
		"go.mod":            "module m\ngo 1.26",
		"p/p.go":            `package p; import "m/internal/a/q"; func F(t q.T) {}`,
		"internal/a/q/q.go": "package q; type T int",
		"cmd/main.go":       "package main; func F() {}; func main() {}",
		"tests/a_test.go":   "package tests",
	} {
		path := filepath.Join(dir, name)
		must(t, os.MkdirAll(filepath.Dir(path), 0o777))
		must(t, os.WriteFile(path, []byte(text), 0o666))
	}
	lines, err := describeModule(dir)
	if err != nil || !slices.Equal(lines, []string{"pkg p, func F(internal/q.T)"}) {
		t.Errorf("got %q, %v", lines, err)
	}
	if err := hold(filepath.Join(dir, "none.txt"), lines, false); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("a check without a record gave %v", err)
	}
}
