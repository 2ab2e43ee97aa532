package report

import (
	"encoding/xml"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// sample has the ratios 2, 1 and 3. The ratio of its medians is 3.
func sample() *Row {
	r := NewRow()
	for _, round := range [][2]float64{{2, 1}, {10, 10}, {6, 2}} {
		r.Add(subject, Figures{PerOp: round[0]})
		r.Add("peer", Figures{PerOp: round[1]})
	}
	return r
}

func TestVerdicts(t *testing.T) {
	for _, c := range []struct {
		target          Target
		figure, verdict string
	}{
		{Target{Against: "peer", Must: 2, Aim: 1}, "2.00x (1.00 to 3.00)", "met"},
		{Target{Against: "peer", Must: 3, Aim: 2}, "2.00x (1.00 to 3.00)", "met, and the aim"},
		{Target{Against: "peer", Must: 1.9}, "2.00x (1.00 to 3.00)", "**short**"},
		{Target{Against: "peer", Throughput: true, Must: 5}, "0.50x (0.33 to 1.00)", "**short**"},
		{Target{Against: "peer", Throughput: true, Must: 0.4, Aim: 1}, "0.50x (0.33 to 1.00)", "met"},
		{Target{Must: 5}, "6.00 µs (2.00 to 10.0)", "**short**"},
		{Target{Against: "absent", Must: 5}, "", "not measured"},
	} {
		c.target.Metric = PerOp
		if j := c.target.judge(sample()); j.figure != c.figure || j.verdict != c.verdict {
			t.Errorf("%+v: %+v, want %s and %s", c.target, j, c.figure, c.verdict)
		}
	}
}

func TestNumber(t *testing.T) {
	for v, want := range map[float64]string{0: "0.00", 9.999: "10.0", 99.99: "100", 999.9: "1,000", 1234567: "1,230,000"} {
		if got := number(v); got != want {
			t.Errorf("number(%g) = %s, want %s", v, got, want)
		}
	}
}

func TestOnlyTheTerminalHasTargets(t *testing.T) {
	l := Layout{Targets: []Target{
		{Row: "row", Title: "Slow", Metric: PerOp, Against: "peer", Must: 1.5, Aim: 1},
		{Row: "row", Title: "Fast", Metric: PerOp, Must: 9, Aim: 7},
		{Row: "row", Title: "Alone", Metric: PerOp, Against: "absent", Must: 1},
		{Row: "row", Title: "Broken", Metric: PerOp, Against: "third", Must: 1},
		{Row: "other", Title: "Skipped", Metric: PerOp, Must: 1},
	}}
	r := &Results{Scale: 0.5, Rows: map[string]*Row{"row": sample()}}
	r.Rows["row"].Fail("third", errors.New("no"))
	for _, c := range []struct {
		name, text     string
		has, hasNoneOf []string
	}{
		{"terminal", l.Terminal(r), []string{
			"The targets are meant for scale 1.",
			"| Work | Row | fcache | Against | Figure | Must | Aim | Verdict |",
			"| Slow | `row` | 6.00 µs | 2.00 µs | 2.00x (1.00 to 3.00) | ≤ 1.5x | ≤ 1x | **short** |",
			"| ≤ 9 µs | ≤ 7 µs | met, and the aim |",
		}, []string{"Skipped"}},
		{"manual", l.manual(r), []string{
			"Scale 0.5",
			"| Work | Row | fcache | Against | Figure | | -",
			"| Slow | `row` | 6.00 µs | 2.00 µs | 2.00x (1.00 to 3.00) | | Fast",
			"| Alone | `row` | 6.00 µs | - | not measured |",
			"| Broken | `row` | | | **failed** |",
			"| Skipped | `other` | | | not run |",
		}, []string{"arget", "Must", "Aim", "Verdict", "≤", "short", "met"}},
	} {
		unpadded := strings.Join(strings.Fields(c.text), " ")
		for _, want := range c.has {
			if !strings.Contains(unpadded, want) {
				t.Errorf("the %s lacks %q:\n%s", c.name, want, c.text)
			}
		}
		for _, unwanted := range c.hasNoneOf {
			if strings.Contains(unpadded, unwanted) {
				t.Errorf("the %s has %q:\n%s", c.name, unwanted, c.text)
			}
		}
	}
}

func TestPage(t *testing.T) {
	path := filepath.Join(t.TempDir(), "page.md")
	if err := os.WriteFile(path, []byte("above\n"+beginMarker+"stale\n"+endMarker+"\nbelow\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	column := []Column{{"row", "A & B", PerOp}}
	l := Layout{
		Peers:       []Peer{{subject, subject}, {"peer", "<peer>"}},
		Targets:     []Target{{Row: "other"}},
		Comparisons: []Comparison{{"Get", column}}, Panels: column,
	}
	r := &Results{Scale: 1, Rows: map[string]*Row{"row": sample()}}
	r.Rows["row"].Fail("third", errors.New("two\n`lines`"))
	page, err := ReadPage(path)
	if err == nil {
		err = page.Write(l, r)
	}
	if err != nil {
		t.Fatal(err)
	}
	text, _ := os.ReadFile(path)
	for _, want := range []string{"above\n" + beginMarker, endMarker + "\nbelow\n", "(page.svg)", "2.00 µs (0.50x)", "not run", "`two 'lines'`"} {
		if !strings.Contains(string(text), want) || strings.Contains(string(text), "stale") {
			t.Errorf("want %q, and nothing stale, in\n%s", want, text)
		}
	}

	var chart struct {
		Texts []string `xml:"text"`
	}
	chartPath := strings.TrimSuffix(path, "md") + "svg"
	svg, _ := os.ReadFile(chartPath)
	if err := xml.Unmarshal(svg, &chart); err != nil {
		t.Fatal(err)
	}
	if got := strings.Join(chart.Texts, "|"); !strings.HasPrefix(got, "A & B|<peer>|500,000|fcache|167,000|") {
		t.Errorf("the chart says %s", got)
	}
	if _, err := ReadPage(chartPath); err == nil {
		t.Error("a file without markers was accepted")
	}
}
