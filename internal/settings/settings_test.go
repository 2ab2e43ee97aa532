package settings

import (
	"encoding/binary"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/fcache/fcache/lockmode"
)

const sampleText = `format = 1
depth = 3
umask = 002
lock = nfs
max-size = 1500 MB
max-entries = 50000
min-free = 1 GiB
default-ttl = 1h30m
evict = fifo
`

var sample = Settings{
	Depth: 3, PreviousDepth: -1, Umask: 0o002, Lock: lockmode.NFS,
	MaxSize: 15e8, MaxEntries: 50000, MinFree: 1 << 30, DefaultTTL: 90 * time.Minute, Evict: FIFO,
}

func edited(oldNew ...string) string { return strings.NewReplacer(oldNew...).Replace(sampleText) }

func inUTF16(s string, order binary.AppendByteOrder) string {
	var data []byte
	for _, code := range utf16.Encode([]rune(s)) {
		data = order.AppendUint16(data, code)
	}
	return string(data)
}

var savedOtherwise = map[string]string{
	"as written":         sampleText,
	"byte-order mark":    "\ufeff" + sampleText,
	"UTF-16LE":           inUTF16("\ufeff"+edited("\n", "\r\n"), binary.LittleEndian),
	"UTF-16BE":           inUTF16("\ufeff"+sampleText, binary.BigEndian),
	"unmarked UTF-16LE":  inUTF16(sampleText, binary.LittleEndian),
	"unmarked UTF-16BE":  inUTF16(sampleText, binary.BigEndian),
	"Latin-1 comment":    "# gr\xf6\xdfer\n" + sampleText,
	"CRLF and Ctrl-Z":    edited("\n", "\r\n") + "\x1a",
	"CR":                 edited("\n", "\r"),
	"no final newline":   strings.TrimSpace(sampleText),
	"upper case":         strings.ToUpper(sampleText),
	"other word breaks":  edited("max-size", "maxSize", "min-free", "MIN_FREE", "default-ttl", "default ttl"),
	"quotes":             edited("= ", `= "`, "\n", "\"\n"),
	"curly quotes":       edited("= ", "= “", "\n", "”\n"),
	"comments":           "; one\n// two\n" + edited("\n", " # why = this\n"),
	"space":              edited(" = ", "\t=\u00a0", "\n", "  \n\n  "),
	"colons":             edited(" = ", ": "),
	"typed values":       edited("1500 MB", "1,5 GB", "50000", "50,000", "1h30m", "1 hour, 30 minutes", "002", "0o2"),
	"a later line holds": "max-size = 1\n" + sampleText,
}

func TestParseWhateverWayItWasSaved(t *testing.T) {
	for name, text := range savedOtherwise {
		if got, err := Parse([]byte(text)); err != nil || got != sample {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestLimitsMayBeLeftOut(t *testing.T) {
	if got, err := Parse([]byte("format=1\ndepth=2\numask=077\nlock=local")); err != nil || got != Default() {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestParseErrors(t *testing.T) {
	for text, want := range map[string]string{
		edited("max-size", "max-szie"):               `line 5: unknown setting "max-szie": did you mean max-size?`,
		edited("\n", "\r\n") + "colour = red":        `line 10: unknown setting "colour": the settings are depth,`,
		edited("1500 MB", "1,500 MB"):                `line 5: max-size: bad size "1,500 MB"`,
		edited("1500 MB", ""):                        `line 5: max-size: bad size ""`,
		edited("1500 MB", "1;5 GB"):                  `line 5: max-size: bad size "1;5 GB"`,
		edited("depth = 3", "depth = 7"):             "line 2: depth: bad depth",
		edited("002", "644", "fifo", "lfu"):          "line 3: umask:",
		edited("nfs", "flock"):                       "line 4: lock:",
		edited("1h30m", "2031-03-04"):                "line 8: default-ttl:",
		edited("fifo", "lfu"):                        "line 9: evict:",
		edited("evict = ", "evict "):                 `line 9: write "name = value"`,
		edited("format = 1", "format = 0"):           "line 1: bad format",
		edited("format = 1", "format = 1 or so"):     "line 1: bad format",
		edited("lock = nfs\n", ""):                   "the line for lock is missing",
		"":                                           "the line for format is missing",
		strings.Repeat("\x00", len(sampleText)):      "line 1:",
		inUTF16(sampleText+"x", binary.LittleEndian): "line 10:",
	} {
		if _, err := Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) || errors.Is(err, ErrNewerFormat) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestNewerFormatWins(t *testing.T) {
	for _, text := range []string{
		"format = 3", "shards = 4\nFORMAT = '3'\ndepth = 99", "format = 1.1", "format = 3-beta", "format = 99999999999999999999", "format = 3\n" + sampleText,
	} {
		if _, err := Parse([]byte(text)); !errors.Is(err, ErrNewerFormat) {
			t.Errorf("%q: got %v", text, err)
		}
	}
}

func TestSalvage(t *testing.T) {
	guess := Default()
	guess.Depth, guess.MaxEntries = 4, 7
	got, assumed := Salvage([]byte(edited("depth = 3", "\x00\xff", "1500 MB", "lots")), guess)
	want := sample
	want.Depth, want.MaxSize = 4, 0
	if got != want || !slices.Equal(assumed, []string{"depth = 4", "max-size = unlimited"}) {
		t.Errorf("got %+v, assuming %q", got, assumed)
	}
}

func TestMarshal(t *testing.T) {
	if got := string(sample.Marshal()); got != heading+sampleText {
		t.Errorf("got:\n%s", got)
	}
}

func TestRewriteKeepsWhatPeopleWrote(t *testing.T) {
	old := "# ours\r\nFORMAT=1\r\n\r\nmax_size = '1,5 GB'\r\ndepth = 2  # few files\r\nprevious-depth = 1\r\nevcit = lru\r\n\x00\x01\r\n"
	want := "# ours\nFORMAT=1\n\nmax_size = '1,5 GB'\ndepth = 3 # few files\n# evcit = lru\n" +
		edited("format = 1\ndepth = 3\n", "", "max-size = 1500 MB\n", "")
	if got := string(sample.Rewrite([]byte(old))); got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}

func TestValidate(t *testing.T) {
	for name, spoil := range map[string]func(*Settings){
		Depth:         func(s *Settings) { s.Depth = 7 },
		previousDepth: func(s *Settings) { s.PreviousDepth = -2 },
		Umask:         func(s *Settings) { s.Umask = 0o644 },
		Lock:          func(s *Settings) { s.Lock = 9 },
		MaxSize:       func(s *Settings) { s.MaxSize = -1 },
		MaxEntries:    func(s *Settings) { s.MaxEntries = -1 },
		MinFree:       func(s *Settings) { s.MinFree = -1 },
		DefaultTTL:    func(s *Settings) { s.DefaultTTL = -1 },
	} {
		s := sample
		spoil(&s)
		if err := s.Validate(); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range savedOtherwise {
		f.Add([]byte(text))
	}
	f.Add([]byte(sampleText + "previous-depth = 0\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		salvaged, _ := Salvage(data, Default())
		if err := salvaged.Validate(); err != nil {
			t.Fatal(err)
		}
		if parsed, err := Parse(data); err == nil && parsed != salvaged {
			t.Fatalf("parsed %+v, but salvaged %+v", parsed, salvaged)
		}
		for _, want := range []Settings{salvaged, sample} {
			for _, text := range [][]byte{want.Marshal(), want.Rewrite(data)} {
				if got, err := Parse(text); err != nil || got != want {
					t.Fatalf("%q reads as %+v, %v; want %+v", text, got, err, want)
				}
			}
		}
	})
}

func BenchmarkParse(b *testing.B) {
	data := sample.Marshal()
	for b.Loop() {
		if _, err := Parse(data); err != nil {
			b.Fatal(err)
		}
	}
}

func TestLinesOfALaterRelease(t *testing.T) {
	idle := Settings{Depth: 2, PreviousDepth: -1, MaxIdle: time.Hour}.Upgraded()
	text := string(idle.Marshal()) + "Read_Ahead = 5\nneeds =\nmay-ignore = read-ahead max-size\nmax-size = 7\n"
	idle.MaxSize = 7
	got, err := Parse([]byte(text))
	if err != nil || got != idle || !got.Format2 {
		t.Errorf("got %+v, %v", got, err)
	}
	if got.MaxEntries = 9; !strings.Contains(string(got.Rewrite([]byte(text))), "\nRead_Ahead = 5\nneeds =\nmay-ignore = read-ahead max-size\n") {
		t.Errorf("they were not kept:\n%s", got.Rewrite([]byte(text)))
	}
	if _, err := Parse([]byte(text + "write-behind = 1\n")); err == nil || errors.Is(err, ErrNewerFormat) {
		t.Errorf("a setting that is not declared gave %v", err)
	}
	if _, err := Parse([]byte(text + "write-behind = 1\nneeds = write-behind\n")); !errors.Is(err, ErrNewerFormat) || !strings.Contains(err.Error(), "write-behind") {
		t.Errorf("a feature that is needed gave %v", err)
	}
}

func TestNumbersHoldEverySetting(t *testing.T) {
	want := Settings{true, 3, 1, 0o002, lockmode.NFS, 4, 5, 6, 7, 8, Reuse}
	if got, err := FromNumbers(want.Numbers(), 3); got != want || err != nil {
		t.Errorf("got %+v, %v", got, err)
	}
	if _, err := FromNumbers(Numbers{3}, 2); !errors.Is(err, ErrNewerFormat) {
		t.Errorf("a later format gave %v", err)
	}
}
