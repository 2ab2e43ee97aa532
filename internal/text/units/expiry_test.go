package units

import (
	"strings"
	"testing"
	"time"
)

var testNow = time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)

var lifetimes = map[time.Duration][]string{
	0:                       {"never", "0", "NEVER", " Never ", "forever", "none", "unlimited", "0s", "PT0S", "0.0"},
	time.Microsecond:        {"1us", "1µs", "1000 ns"},
	250 * time.Millisecond:  {"250ms", "250 MS", "0.25", "0,250", ".25s", "250 milliseconds", "PT0,25S"},
	1234 * time.Millisecond: {"1.234s", "PT1,234S"},
	time.Second:             {"1 second", "1s", "1", "a second"},
	5 * time.Minute:         {"in 5 minutes", "IN 5 MINUTES", "5 minutes from now", "after 5m", "5 min."},
	10 * time.Minute:        {"600", "+600", "600 sec", "600\u00a0secs", "10 mins", "\t10m\r\n", "0600", "6e2", "+ 10 min"},
	15 * time.Minute:        {"15 minutes", "15m", "PT15M", "pt15m", "15 MIN", "14M60S"},
	time.Hour:               {"an hour", "in one hour", "1H", "1 hr", "3_600", "1h0m0s"},
	90 * time.Minute:        {"1h30m", "1H30M", "1 hour, 30 minutes", "1 hour and 30 minutes", "1h 30m", "1h,30m", "1.5h", "1,5 h", "PT1H30M"},
	12 * time.Hour:          {"12h", "12 Hours", "0.5d"},
	2 * day:                 {"2d", "2 days", "P2D", "P1DT24H"},
	2 * week:                {"2 Weeks", "2w", "2 wks", "P2W", "1,209,600"},
	2592000 * time.Second:   {"1 month", "1mo", "P1M"},
	31536000 * time.Second:  {"1y", "1 year", "1 YR", "P1Y", "31536000"},
}

var instants = map[string][]string{
	"2031-03-04T00:00:00Z": {
		"2031-03-04", "2031-3-4", "2031/03/04", "2031.03.04", "4 March 2031", "4 MARCH 2031", "March 4, 2031",
		"4th of March 2031", "04-Mar-2031", "4. Mar. 2031", "Tuesday, March 4, 2031", "2031-03-04 12:00 am",
	},
	"2031-03-04T18:30:00Z": {
		"2031-03-04 18:30", "2031-03-04T18:30", "2031-03-04t18:30:00z", "2031-03-04 18:30:00.000", "2031-03-04 18:30 UTC",
		"Tue, 04 Mar 2031 18:30:00 GMT", "tue, 04 mar 2031 18:30:00 +0000", "Tue Mar  4 18:30:00 UTC 2031",
		"2031-03-04 18:30:00 +0000 UTC", "March 4, 2031 at 6:30 PM", "20310304T183000Z", "@1930415400", " @1930415400.0 ",
		"2031-03-04T13:30-05", "2031-03-04 19:30 GMT+1",
	},
	"2031-03-04T16:30:00Z":   {"2031-03-04T18:30:00+02:00", "2031-03-04 18:30:00 +02:00", "Tue Mar 4 18:30:00 2031 +0200"},
	"2031-03-04T18:30:00.5Z": {"@1930415400.5", "2031-03-04T18:30:00,5Z"},
	"2030-01-02T03:04:05Z":   {"now", " NOW "},
}

// refusedExpiries gives, for each text, what the error must offer.
var refusedExpiries = map[string]string{
	"1930415400":           "@1930415400 for an instant, or add a unit",
	"1930415400000":        "for an instant",
	"@1930415400000":       "seconds, not milliseconds",
	"@soon":                "seconds since 1970",
	"20310304":             "2031-03-04 for a date, or 20310304s",
	"1M":                   "1min or 1month",
	"1y 2 M":               "2min or 2month",
	"03/04/2031":           "year-month-day",
	"04.03.2031":           "year-month-day",
	"04-03-2031":           "year-month-day",
	"31-03-04":             "year-month-day",
	"4 March":              "year-month-day",
	"18:30":                "year-month-day",
	"2031-03":              "year-month-day",
	"2031-03-04 -05:00":    "time of day",
	"2031-02-30":           "no such day",
	"2031-03-04 25:00":     "time of day",
	"2031-03-04 18:30 CST": "offset",
	"2031-03-04 18:30 +99": "offset",
	"0001-01-01":           "now",
	"9999-12-31":           "never",
	"1 5m":                 "a number without a unit",
	"1h.5h":                "fraction",
	"1min.30s":             "fraction",
	"1h30":                 "a number without a unit",
	"5 parsecs":            "the known units are",
	"99999999999 years":    "never",
	"150y 150y":            "never",
	"1e99":                 "never",
	"3,600":                "3600 s or 3.6 s",
	"1.500 h":              "1500 h or 1.5 h",
	"0.1ns":                "now",
	"-5m":                  "not negative",
	"5 minutes ago":        "not negative",
	"P1H":                  "PT15M",
	"PT":                   "PT15M",
	"":                     "1h30m",
	"tomorrow":             "1h30m",
}

func TestLifetimes(t *testing.T) {
	for want, spellings := range lifetimes {
		wantAt := testNow.Add(want)
		if want == 0 {
			wantAt = time.Time{}
		}
		for _, s := range spellings {
			if got, err := ParseLifetime(s); err != nil || got != want {
				t.Errorf("ParseLifetime(%q) = %v, %v; want %v", s, got, err, want)
			}
			if got, err := ParseExpiry(s, testNow); err != nil || !got.Equal(wantAt) {
				t.Errorf("ParseExpiry(%q) = %v, %v; want %v", s, got, err, wantAt)
			}
		}
	}
}

func TestInstants(t *testing.T) {
	for want, spellings := range instants {
		for _, s := range spellings {
			if got, err := ParseExpiry(s, testNow); err != nil || got.UTC().Format(time.RFC3339Nano) != want {
				t.Errorf("ParseExpiry(%q) = %v, %v; want %s", s, got, err, want)
			}
		}
	}
}

func TestDateWithoutZoneIsLocal(t *testing.T) {
	now := testNow.In(time.FixedZone("CET", 3600))
	for s, want := range map[string]string{"2031-03-04 18:30": "17:30", "2031-03-04 18:30 cet": "17:30", "2031-03-04 18:30 GMT": "18:30"} {
		if got, err := ParseExpiry(s, now); err != nil || got.UTC().Format("15:04") != want {
			t.Errorf("ParseExpiry(%q) = %v, %v; want %s UTC", s, got, err, want)
		}
	}
}

func TestRefusedExpiries(t *testing.T) {
	for s, offer := range refusedExpiries {
		if got, err := ParseExpiry(s, testNow); err == nil || !strings.Contains(err.Error(), offer) {
			t.Errorf("ParseExpiry(%q) = %v, %v; want an error with %q", s, got, err, offer)
		}
	}
}

func TestLifetimeIsNoInstant(t *testing.T) {
	if _, err := ParseLifetime("2031-03-04"); err == nil || !strings.Contains(err.Error(), "not a date") {
		t.Errorf("a date gave %v", err)
	}
	if d, err := ParseLifetime("now"); err != nil || d != time.Nanosecond {
		t.Errorf("now gave %v, %v", d, err)
	}
}

func TestFormatLifetime(t *testing.T) {
	for d, want := range map[time.Duration]string{0: "never", 36 * time.Hour: "1d12h", 90 * time.Minute: "1h30m", 1500 * time.Millisecond: "1s500ms"} {
		if got := FormatLifetime(d); got != want {
			t.Errorf("FormatLifetime(%v) = %q, want %q", d, got, want)
		}
	}
}

func FuzzParseExpiry(f *testing.F) {
	for _, spellings := range lifetimes {
		for _, s := range spellings {
			f.Add(s)
		}
	}
	for _, spellings := range instants {
		for _, s := range spellings {
			f.Add(s)
		}
	}
	for s := range refusedExpiries {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		at, err := ParseExpiry(s, testNow)
		if err != nil {
			return
		}
		if !at.IsZero() && !time.Unix(0, at.UnixNano()).Equal(at) {
			t.Fatalf("%q gives %v, which an entry cannot hold", s, at)
		}
		d, err := ParseLifetime(s)
		if err != nil {
			if at.IsZero() {
				t.Fatalf("the instant %q means never", s)
			}
			return
		}
		if again, err := ParseLifetime(FormatLifetime(d)); err != nil || again != d || d < 0 {
			t.Fatalf("%q is %v, written %q, read back as %v, %v", s, d, FormatLifetime(d), again, err)
		}
		if std, err := time.ParseDuration(s); err == nil && (std-d).Abs() > time.Microsecond {
			t.Fatalf("%q is %v, but %v to package time", s, d, std)
		}
	})
}
