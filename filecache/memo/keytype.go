package memo

import (
	"fmt"
	"math/big"
	"net/netip"
	"net/url"
	"reflect"
	"strconv"
	"sync"
	"time"
)

// opaque holds the structs with unexported fields whose whole meaning is known.
var opaque = map[reflect.Type]func(reflect.Value) string{
	reflect.TypeFor[time.Time](): describer(func(t time.Time) string {
		return t.Format("2006-01-02T15:04:05.999999999-07:00:00 ") + t.Location().String()
	}),
	reflect.TypeFor[big.Int]():      describer(func(n big.Int) string { return n.String() }),
	reflect.TypeFor[url.Userinfo](): describer(func(u url.Userinfo) string { return u.String() }),
	reflect.TypeFor[netip.Addr]():   describer(netip.Addr.String),
	reflect.TypeFor[netip.Prefix](): describer(func(p netip.Prefix) string {
		return p.Addr().String() + "/" + strconv.Itoa(p.Bits())
	}),
}

func describer[T any](describe func(T) string) func(reflect.Value) string {
	return func(v reflect.Value) string {
		value, _ := reflect.TypeAssert[T](v)
		return describe(value)
	}
}

var (
	checked sync.Map // reflect.Type to the result of checkType
	named   sync.Map // a name to the first reflect.Type that had it
)

// checkType reports why some values of t have no key. Judging the type rather
// than the value makes a mistake show on the first call, even if the offending
// part is nil or empty then.
func checkType(t reflect.Type) error {
	result, ok := checked.Load(t)
	if !ok {
		result = checkParts(t, map[reflect.Type]bool{})
		checked.Store(t, result)
	}
	err, _ := result.(error)
	return err
}

func checkParts(t reflect.Type, seen map[reflect.Type]bool) error {
	if seen[t] || opaque[t] != nil {
		return nil
	}
	seen[t] = true
	switch t.Kind() {
	case reflect.Func, reflect.Chan, reflect.UnsafePointer:
		return fmt.Errorf("a %v means nothing in another run", t)
	case reflect.Map:
		if err := checkParts(t.Key(), seen); err != nil {
			return err
		}
		return checkParts(t.Elem(), seen)
	case reflect.Pointer, reflect.Slice, reflect.Array:
		return checkParts(t.Elem(), seen)
	case reflect.Struct:
		return checkFields(t, seen)
	default:
		return nil
	}
}

func checkFields(t reflect.Type, seen map[reflect.Type]bool) error {
	for f := range t.Fields() {
		if f.Name == "_" {
			continue
		}
		// An embedded struct's exported fields are the outer struct's too.
		promotes := f.Anonymous && f.Type.Kind() == reflect.Struct && opaque[f.Type] == nil
		if !f.IsExported() && !promotes {
			return fmt.Errorf("%v has the unexported field %s", t, f.Name)
		}
		if err := checkParts(f.Type, seen); err != nil {
			return err
		}
	}
	return nil
}

// dynamicName checks the type of a value in an interface and returns its name.
// Types declared inside different functions can have the same name, and then
// nothing that lasts beyond this run tells them apart.
func dynamicName(t reflect.Type) (string, error) {
	if err := checkType(t); err != nil {
		return "", err
	}
	name := typeName(t)
	if first, _ := named.LoadOrStore(name, t); first != t {
		return "", fmt.Errorf("two different types are named %s", name)
	}
	return name, nil
}

// typeName is t.String, but with whole import paths.
func typeName(t reflect.Type) string {
	switch kind := t.Kind(); {
	case t.PkgPath() != "":
		return t.PkgPath() + "." + t.Name()
	case kind == reflect.Pointer:
		return "*" + typeName(t.Elem())
	case kind == reflect.Slice:
		return "[]" + typeName(t.Elem())
	case kind == reflect.Array:
		return "[" + strconv.Itoa(t.Len()) + "]" + typeName(t.Elem())
	case kind == reflect.Map:
		return "map[" + typeName(t.Key()) + "]" + typeName(t.Elem())
	case kind == reflect.Struct:
		name := "struct{"
		for f := range t.Fields() {
			name += f.Name + " " + typeName(f.Type)
			if f.Tag != "" {
				name += " " + strconv.QuoteToASCII(string(f.Tag))
			}
			name += ";"
		}
		return name + "}"
	default:
		return t.String()
	}
}
