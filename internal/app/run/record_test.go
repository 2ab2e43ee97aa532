package run

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"strings"
	"testing"
)

// Stored entries are found and read by these forms, so they must never change.
func TestStoredFormIsFrozen(t *testing.T) {
	const key = "run/ls/9835ad2803b912f19359aa50fa4cb8b6f8b1d8fd12dc04b54a73322d3f287b7c"
	if got := entryKey("/bin/ls", "context", "none"); got != key {
		t.Errorf("the key is %s", got)
	}
	if got := string(terms{3, 0, all}.meta()); got != "run 1 exit 3" {
		t.Errorf("the metadata is %q", got)
	}
	var record, shown bytes.Buffer
	r := &recorder{record: bufio.NewWriter(&record), stalled: func() {}}
	stdout, stderr := r.stream(stdoutStream, &shown), r.stream(stderrStream, &shown)
	for i, w := range []io.Writer{stdout, stderr, stdout} {
		if _, err := w.Write([]byte("abc")[i:]); err != nil {
			t.Fatal(err)
		}
	}
	if err := r.record.Flush(); err != nil || record.String() != "\x01\x00\x00\x00\x03abc\x02\x00\x00\x00\x02bc\x01\x00\x00\x00\x01c" {
		t.Errorf("the record is %q, %v", &record, err)
	}
	var replayed bytes.Buffer
	if err := replay(t.Context(), &record, &replayed, &replayed); err != nil || replayed.String() != "abcbcc" || shown.String() != "abcbcc" {
		t.Errorf("shown %q, replayed %q, %v", &shown, &replayed, err)
	}
}

func TestReplayStopsAtAnInterrupt(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := replay(ctx, strings.NewReader("\x01\x00\x00\x00\x01a"), io.Discard, io.Discard); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestReplayRefusesOtherValues(t *testing.T) {
	for _, value := range []string{"plain text", "\x01\x00", "\x01\xff\xff\xff\xffshort"} {
		if err := replay(t.Context(), strings.NewReader(value), io.Discard, io.Discard); !errors.Is(err, errNotRecord) {
			t.Errorf("%q: %v", value, err)
		}
	}
}
