package entry

import (
	"errors"
	"fmt"
)

// The limits on what describes an entry.
const (
	MaxKey  = 16 << 10
	MaxName = 255 // of a namespace or a tag
	MaxTags = 64
	MaxMeta = 64 << 10
)

// Validate reports which limit, if any, the name is over.
func (n Name) Validate() error {
	switch {
	case n.Key == "":
		return errors.New("the key is empty; a key is 1 byte to 16 KiB")
	case len(n.Key) > MaxKey:
		return fmt.Errorf("the key is %d bytes; the limit is 16 KiB (%d bytes)", len(n.Key), MaxKey)
	}
	return ValidateNamespace(n.Namespace)
}

// ValidateNamespace reports whether a namespace is over its limit.
func ValidateNamespace(name string) error {
	if len(name) > MaxName {
		return fmt.Errorf("the namespace is %d bytes; the limit is %d", len(name), MaxName)
	}
	return nil
}

// Validate reports which limit, if any, the header is over.
func (h *Header) Validate() error {
	if len(h.Tags) > MaxTags {
		return fmt.Errorf("the entry has %d tags; the limit is %d", len(h.Tags), MaxTags)
	}
	for _, tag := range h.Tags {
		if tag == "" || len(tag) > MaxName {
			return fmt.Errorf("a tag is %d bytes; a tag is 1 to %d", len(tag), MaxName)
		}
	}
	if len(h.Meta) > MaxMeta {
		return fmt.Errorf("the metadata is %d bytes; the limit is 64 KiB (%d bytes)", len(h.Meta), MaxMeta)
	}
	return h.Name.Validate()
}
