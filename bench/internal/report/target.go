package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
)

// Target is a figure that fcache must reach.
type Target struct {
	Row, Title string
	Metric     Metric
	// Of names the contestant that is judged; "" is fcache. With Against, the
	// figure is the median of the rounds' ratios between the two.
	Of, Against string
	// Throughput inverts the ratio of times, so that more is better.
	Throughput bool
	// Each is 0 where there is none.
	Must, Aim float64
}

const subject = "fcache"

// judgement is a target's line in the table. If it has no figure, the verdict
// says why.
type judgement struct{ own, other, figure, verdict string }

func (t Target) judge(row *Row) judgement {
	of := cmp.Or(t.Of, subject)
	if row == nil {
		return judgement{verdict: "not run"}
	}
	if row.Failed[""] != "" || row.Failed[of] != "" || row.Failed[t.Against] != "" {
		return judgement{verdict: "**failed**"}
	}
	var j judgement
	figures := row.Samples[of][t.Metric]
	if t.Against != "" {
		j.own, j.other = row.cell(of, t.Metric), row.cell(t.Against, t.Metric)
		if figures = row.ratios(t.Metric, of, t.Against); t.Throughput {
			figures = row.ratios(t.Metric, t.Against, of)
		}
	}
	if len(figures) == 0 {
		j.verdict = "not measured"
		return j
	}
	figure := median(figures)
	j.figure = number(figure) + t.unit()
	if lo, hi := number(slices.Min(figures)), number(slices.Max(figures)); lo != hi {
		j.figure += fmt.Sprintf(" (%s to %s)", lo, hi)
	}
	switch {
	case t.Must == 0:
		j.verdict = "for the record"
	case !t.reached(figure, t.Must):
		j.verdict = "**short**"
	case t.Aim != 0 && t.reached(figure, t.Aim):
		j.verdict = "met, and the aim"
	default:
		j.verdict = "met"
	}
	return j
}

func (t Target) reached(figure, bound float64) bool {
	if t.Throughput {
		return figure >= bound
	}
	return figure <= bound
}

func (t Target) unit() string {
	if t.Against != "" {
		return "x"
	}
	return units[t.Metric]
}

func (t Target) bound(v float64) string {
	switch {
	case v == 0:
		return ""
	case t.Throughput:
		return fmt.Sprintf("≥ %g%s", v, t.unit())
	}
	return fmt.Sprintf("≤ %g%s", v, t.unit())
}

// cell returns a contestant's median with its unit, or why there is none.
func (r *Row) cell(contestant string, m Metric) string {
	switch samples := r.Samples[contestant][m]; {
	case len(samples) > 0:
		return number(median(samples)) + units[m]
	case r.Failed[contestant] != "":
		return "failed"
	case r.Missing[contestant] != "":
		return "missing"
	}
	return "-"
}

// number rounds to three digits, and groups thousands.
func number(v float64) string {
	switch {
	case v < 9.995:
		return fmt.Sprintf("%.2f", v)
	case v < 99.95:
		return fmt.Sprintf("%.1f", v)
	}
	unit := math.Pow10(max(int(math.Log10(v))-2, 0))
	s := strconv.FormatFloat(math.Round(v/unit)*unit, 'f', 0, 64)
	for i := len(s) - 3; i > 0; i -= 3 {
		s = s[:i] + "," + s[i:]
	}
	return s
}
