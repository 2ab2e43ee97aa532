package httpcache

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/fcache/fcache/internal/testkit/cachetest"
)

func TestALongRenderRemembersFewInvalidatedTags(t *testing.T) {
	const tagSize = 255
	s := store{cache: cachetest.Open(t)}
	p := s.await("stream")
	defer p.done()
	var tag string
	for i := range 4 * maxSpoiledBytes / tagSize {
		tag = fmt.Sprintf("%0*d", tagSize, i)
		s.spoilTag(tag)
	}
	if held := len(strings.Join(p.spoiledTags, "")); held > maxSpoiledBytes+tagSize {
		t.Errorf("it holds %d bytes of tags", held)
	}
	stores := func(tags ...string) bool { return p.unlessSpoiled(tags, func() error { return io.EOF }) != nil }
	if stores(tag) || !stores() {
		t.Errorf("stored with the last tag: %v; with none: %v", stores(tag), stores())
	}
}
