package memo

import (
	"bytes"
	"encoding/gob"
	"encoding/json"
	"errors"
	"reflect"
	"sync"
)

// A Codec turns values of type T into bytes and back. It must be safe for
// concurrent use. Decode may keep data, and must return an error for bytes
// that it does not understand.
type Codec[T any] interface {
	Encode(value T) ([]byte, error)
	Decode(data []byte) (T, error)
}

// JSON is a [Codec] that keeps what [encoding/json] keeps: exported fields, and
// strings of valid UTF-8. It does not decode an object with a field that T
// lacks, so renaming or removing a field turns older entries into misses.
type JSON[T any] struct{}

// Encode returns value as JSON. It fails as [json.Marshal] does.
func (JSON[T]) Encode(value T) ([]byte, error) {
	// The address brings in MarshalJSON methods that have a pointer receiver.
	return json.Marshal(&value)
}

// Decode parses data, and fails unless that is exactly one JSON value that fits T.
func (JSON[T]) Decode(data []byte) (T, error) {
	var value, zero T
	d := jsonDecoders.Get().(*jsonDecoder)
	data = bytes.TrimRight(data, " \t\r\n")
	d.input.Reset(data)
	start := d.InputOffset()
	if err := d.Decode(&value); err != nil {
		return zero, err
	}
	if d.InputOffset()-start != int64(len(data)) {
		return zero, errors.New("more data follows the JSON value")
	}
	if len(data) <= maxPooledJSON {
		jsonDecoders.Put(d) // Having read all its input, it is as good as new.
	}
	return value, nil
}

// maxPooledJSON keeps large values' buffers from staying in the pool.
const maxPooledJSON = 64 << 10

// Only a json.Decoder can refuse unknown fields, and making one for each hit
// is a good part of what a hit costs.
type jsonDecoder struct {
	*json.Decoder
	input bytes.Reader
}

var jsonDecoders = sync.Pool{New: func() any {
	d := &jsonDecoder{}
	d.Decoder = json.NewDecoder(&d.input)
	d.DisallowUnknownFields()
	return d
}}

// Gob is a [Codec] that keeps what [encoding/gob] keeps. It suits binary data,
// and floats that may be infinite or NaN. A value that is nil, which gob
// itself refuses, is stored as no bytes.
type Gob[T any] struct{}

// Encode returns value as a gob stream of its own. It fails as
// [gob.Encoder.Encode] does.
func (Gob[T]) Encode(value T) ([]byte, error) {
	if isNil(&value) {
		return nil, nil
	}
	var buf bytes.Buffer
	err := gob.NewEncoder(&buf).Encode(&value)
	return buf.Bytes(), err
}

// Decode parses what Encode returned. It fails as [gob.Decoder.Decode] does.
func (Gob[T]) Decode(data []byte) (T, error) {
	var value, zero T
	if len(data) == 0 && isNil(&value) {
		return zero, nil
	}
	if err := gob.NewDecoder(bytes.NewReader(data)).Decode(&value); err != nil {
		return zero, err
	}
	return value, nil
}

func isNil[T any](p *T) bool {
	switch v := reflect.ValueOf(p).Elem(); v.Kind() {
	case reflect.Pointer, reflect.Interface, reflect.Map, reflect.Slice:
		return v.IsNil()
	default:
		return false
	}
}
