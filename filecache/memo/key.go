package memo

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
)

// Key returns the text that stands for arg in the key of a cached call. It is
// the same in every run, whatever the order of maps and the addresses of
// pointers, and differs for different values of K. An [Options.Key] function
// can use it on the parts of an argument that matter. Key is safe for
// concurrent use.
//
// The text is part of the disk format, and does not change between releases. It
// does follow the names and order of a struct's fields, so results are computed
// anew when those change.
//
// Key takes booleans, numbers, strings, and arrays, slices, maps, structs,
// pointers and interfaces of those; also time.Time, big.Int, url.URL,
// netip.Addr and netip.Prefix. Functions, channels, values that contain
// themselves, and any other struct with unexported fields are errors. Methods
// such as String and MarshalText are never used, since they may leave things out.
func Key[K any](arg K) (string, error) {
	key, err := appendKey(nil, arg)
	return string(key), err
}

func appendKey[K any](buf []byte, arg K) ([]byte, error) {
	v := reflect.ValueOf(&arg).Elem()
	e := encoder{buf: buf}
	err := checkType(v.Type())
	if err == nil {
		err = e.value(v)
	}
	if err != nil {
		return nil, fmt.Errorf("no key can be made of this %v: %w; give a key function in Options.Key", v.Type(), err)
	}
	return e.buf, nil
}

// watchDepth is the nesting beyond which the encoder looks out for cycles, so
// that ordinary arguments do not pay for it.
const watchDepth = 32

// An encoder writes values of checked types. Given the type, what it writes
// could be parsed back, which is why different values never share a key.
type encoder struct {
	buf   []byte
	depth int
	path  map[reference]bool // what is being encoded, beyond watchDepth
}

// A reference is the identity of a pointer, map or slice.
type reference struct {
	typ     reflect.Type
	address uintptr
	length  int
}

func (e *encoder) text(s string) { e.buf = append(e.buf, s...) }

// quote keeps to ASCII, because what counts as printable beyond it changes
// with the version of Unicode.
func (e *encoder) quote(s string) { e.buf = strconv.AppendQuoteToASCII(e.buf, s) }

func (e *encoder) value(v reflect.Value) error {
	switch kind := v.Kind(); {
	case kind == reflect.Bool:
		e.buf = strconv.AppendBool(e.buf, v.Bool())
	case kind == reflect.String:
		e.quote(v.String())
	case v.CanInt():
		e.buf = strconv.AppendInt(e.buf, v.Int(), 10)
	case v.CanUint():
		e.buf = strconv.AppendUint(e.buf, v.Uint(), 10)
	case v.CanFloat():
		e.float(v.Float())
	case v.CanComplex():
		e.text("(")
		e.float(real(v.Complex()))
		e.text(",")
		e.float(imag(v.Complex()))
		e.text(")")
	case kind == reflect.Struct:
		return e.fields(v)
	case kind == reflect.Array:
		return e.elements(v)
	case v.IsNil():
		e.text("nil")
	case kind == reflect.Interface:
		return e.dynamic(v.Elem())
	default:
		return e.follow(v)
	}
	return nil
}

func (e *encoder) float(f float64) {
	e.buf = strconv.AppendFloat(e.buf, f, 'g', -1, 64)
	if math.IsNaN(f) {
		e.buf = strconv.AppendUint(e.buf, math.Float64bits(f), 16)
	}
}

// follow encodes what a pointer, map or slice refers to.
func (e *encoder) follow(v reflect.Value) error {
	e.depth++
	defer func() { e.depth-- }()
	if e.depth > watchDepth {
		ref := reference{typ: v.Type(), address: v.Pointer()}
		if v.Kind() == reflect.Slice {
			ref.length = v.Len()
		}
		if e.path[ref] {
			return errors.New("it contains itself")
		}
		if e.path == nil {
			e.path = map[reference]bool{}
		}
		e.path[ref] = true
		defer delete(e.path, ref)
	}
	switch {
	case v.Kind() == reflect.Pointer:
		e.text("&")
		return e.value(v.Elem())
	case v.Kind() == reflect.Map:
		return e.pairs(v)
	case v.Type().Elem().Kind() == reflect.Uint8:
		e.quote(string(v.Bytes()))
		return nil
	default:
		return e.elements(v)
	}
}

func (e *encoder) elements(v reflect.Value) error {
	e.text("[")
	for i := range v.Len() {
		if i > 0 {
			e.text(",")
		}
		if err := e.value(v.Index(i)); err != nil {
			return err
		}
	}
	e.text("]")
	return nil
}

// pairs sorts whole pairs, as different keys (two pointers) may encode alike.
func (e *encoder) pairs(v reflect.Value) error {
	outer := e.buf
	pairs := make([][]byte, 0, v.Len())
	for it := v.MapRange(); it.Next(); {
		e.buf = nil
		if err := e.value(it.Key()); err != nil {
			return err
		}
		e.text(":")
		if err := e.value(it.Value()); err != nil {
			return err
		}
		pairs = append(pairs, e.buf)
	}
	slices.SortFunc(pairs, bytes.Compare)
	e.buf = append(append(append(outer, '{'), bytes.Join(pairs, []byte(","))...), '}')
	return nil
}

func (e *encoder) fields(v reflect.Value) error {
	t := v.Type()
	if describe := opaque[t]; describe != nil {
		e.quote(describe(v))
		return nil
	}
	e.text("{")
	separator := ""
	for i := range t.NumField() {
		name := t.Field(i).Name
		if name == "_" {
			continue
		}
		e.text(separator)
		e.text(name)
		e.text(":")
		if err := e.value(v.Field(i)); err != nil {
			return err
		}
		separator = ","
	}
	e.text("}")
	return nil
}

// dynamic encodes the content of an interface, of which the type is a part.
func (e *encoder) dynamic(v reflect.Value) error {
	name, err := dynamicName(v.Type())
	if err != nil {
		return err
	}
	e.text("<")
	e.text(name)
	e.text(">")
	return e.value(v)
}
