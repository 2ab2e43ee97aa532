package units

import (
	"io/fs"
	"strconv"
	"strings"
	"testing"
)

var sizes = map[int64][]string{
	0:             {"unlimited", "Unlimited", "0", "0 GB", "none", "no limit"},
	1000:          {"1000", "1_000", "1,000", "1.000", "1 000", "1'000", "1’000", "1kB", "1 KB", "1000 bytes", "1000B", "+1000", "1e3", "1000.0"},
	1024:          {"1k", "1K", "1KiB", "1Ki", "1 kibibyte"},
	10_000_000:    {"10MB", "10 mb", " 10\u00a0MB ", "10 megabytes", "10 MBytes", "1.00E+07"},
	10_485_760:    {"10 mib", "10M", "10m", "10Mi"},
	50_000_000:    {"50,000,000", "50.000.000", "50\u202f000\u202f000"},
	1_100_000_000: {"1.1GB"},
	1_125_000_000: {"1.125 GB"},
	1_500_000_000: {"1.5GB", "1,5 GB", "1,50 gb", "1 500 MB"},
	1_500_500_000: {"1,500.5 MB", "1.500,5 MB"},
	1 << 29:       {".5G", "0,500 G"},
	1 << 40:       {"1T", "1TiB"},
}

var refusedSizes = map[string]string{
	"1,500 MB":             "1500 MB or 1.5 MB",
	"1.500 MB":             "1500 MB or 1.5 MB",
	"-1G":                  "a size is not negative",
	"1.5":                  "not a whole number",
	"0.0001 kB":            "not a whole number",
	"10 parsecs":           "KiB",
	"10%":                  "KiB",
	"1G 500M":              "unknown unit",
	"1 5 GB":               "not a number",
	"1,50,000":             "not a number",
	"9999999 PB":           "unlimited",
	"9223372036854775808":  "too large",
	"99999999999999999999": "too large",
	"":                     "write bytes",
	"MB":                   "write bytes",
}

func TestSizes(t *testing.T) {
	for want, spellings := range sizes {
		for _, s := range spellings {
			if got, err := ParseSize(s); err != nil || got != want {
				t.Errorf("ParseSize(%q) = %d, %v; want %d", s, got, err, want)
			}
		}
	}
	for s, offer := range refusedSizes {
		if got, err := ParseSize(s); err == nil || !strings.Contains(err.Error(), offer) {
			t.Errorf("ParseSize(%q) = %d, %v; want an error with %q", s, got, err, offer)
		}
	}
}

func TestFormatSize(t *testing.T) {
	for n, want := range map[int64]string{0: "unlimited", 999: "999", 1000: "1 kB", 10 << 20: "10 MiB", 15e8: "1500 MB", 1e10: "10 GB"} {
		if got := FormatSize(n); got != want {
			t.Errorf("FormatSize(%d) = %q, want %q", n, got, want)
		}
	}
}

func TestCounts(t *testing.T) {
	for s, want := range map[string]int64{"5": 5, "10,000": 1e4, "10k": 1e4, "1.5M": 15e5, "2 million": 2e6, "1e6": 1e6, "100 entries": 100, "unlimited": 0} {
		if got, err := ParseCount(s); err != nil || got != want {
			t.Errorf("ParseCount(%q) = %d, %v; want %d", s, got, err, want)
		}
	}
	for s, offer := range map[string]string{"-1": "a count is not negative", "2.5": "whole number", "10MB": "unknown unit"} {
		if got, err := ParseCount(s); err == nil || !strings.Contains(err.Error(), offer) {
			t.Errorf("ParseCount(%q) = %d, %v; want an error with %q", s, got, err, offer)
		}
	}
}

func TestUmasks(t *testing.T) {
	for s, want := range map[string]fs.FileMode{
		"077": 0o077, "22": 0o022, "0o002": 0o002, "0O27": 0o027, "0": 0, " 0022 ": 0o022, "u=rwx,g=rx,o=": 0o027, "a=rwx": 0,
	} {
		if got, err := ParseUmask(s); err != nil || got != want {
			t.Errorf("ParseUmask(%q) = %o, %v; want %o", s, got, err, want)
		}
	}
	const notMode = "this locks the owner out; a umask is not a mode"
	for s, offer := range map[string]string{
		"089": "octal digits", "": "octal digits", "-1": "octal digits", "0x12": "octal digits", "u=rwq": "octal digits",
		"644": notMode, "0755": notMode, "177": notMode, "u=rw": notMode,
	} {
		if got, err := ParseUmask(s); err == nil || !strings.Contains(err.Error(), offer) {
			t.Errorf("ParseUmask(%q) = %o, %v; want an error with %q", s, got, err, offer)
		}
	}
}

func FuzzParseSize(f *testing.F) {
	for _, spellings := range sizes {
		for _, s := range spellings {
			f.Add(s)
		}
	}
	for s := range refusedSizes {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		n, err := ParseSize(s)
		if plain, plainErr := strconv.ParseUint(s, 10, 63); plainErr == nil && (err != nil || uint64(n) != plain) {
			t.Fatalf("the plain number %q gives %d, %v", s, n, err)
		}
		if err != nil {
			return
		}
		if mantissa, _, _ := strings.Cut(strings.ToLower(s), "e"); n == 0 && strings.ContainsAny(mantissa, "123456789") {
			t.Fatalf("%q means no limit", s)
		}
		if again, err := ParseSize(FormatSize(n)); err != nil || again != n || n < 0 {
			t.Fatalf("%q is %d, written %q, read back as %d, %v", s, n, FormatSize(n), again, err)
		}
	})
}
