package human

import (
	"math"
	"testing"
	"time"
)

func TestFormats(t *testing.T) {
	now := time.Unix(1e9, 0)
	for _, c := range [][2]string{
		{Size(0), "0 B"},
		{Size(1023), "1023 B"},
		{Size(1536), "1.5 KiB"},
		{Size(100<<10 - 1), "100 KiB"},
		{Size(1<<20 - 1), "1.0 MiB"},
		{Size(math.MaxInt64), "8.0 EiB"},
		{Count(999), "999"},
		{Count(1234567), "1,234,567"},
		{Count(-123456), "-123,456"},
		{Entries(1), "1 entry"},
		{Entries(2000), "2,000 entries"},
		{Percent(0), "0%"},
		{Percent(0.001), "<1%"},
		{Percent(0.999), "99%"},
		{Percent(1), "100%"},
		{When(time.Time{}, now), "never"},
		{When(now.Add(-90*time.Second), now), "90s ago"},
		{When(now.Add(15*time.Minute-time.Second), now), "in 15m"},
		{When(now.Add(72*time.Hour), now), "in 3d"},
		{When(now.AddDate(5, 0, 0), now), "in 5y"},
		{Text(`naïve a\b 鍵`), `naïve a\b 鍵`},
		{Text("a\nb\x1b[2J\xff\u202e"), `"a\nb\x1b[2J\xff\u202e"`},
		{Text(`"a\nb"`), `"\"a\\nb\""`},
		{Text("end "), `"end "`},
		{Short("ééé", 2), "éé..."},
		{Short("ééé", 3), "ééé"},
		{Line("open \"a\nb\": \xff"), `open "a\nb": \xff`},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}
