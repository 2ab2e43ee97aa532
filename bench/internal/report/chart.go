package report

import (
	"cmp"
	"fmt"
	"html"
	"slices"
	"strings"
)

const chartTitle = "Operations a second, fcache and its peers"

// The chart's measures, in pixels.
const (
	margin      = 16
	perLine     = 2
	labelWidth  = 150
	barWidth    = 190
	panelWidth  = labelWidth + barWidth + 80
	lineHeight  = 20
	titleHeight = 34
)

// The chart brings its own background, so it stays readable on a page whose
// theme is not the system's.
const chartStyle = `<style>
text{font:12px system-ui,sans-serif;fill:#1f2328}.head{font-size:14px}.head,text.own{font-weight:700}
.card{fill:#fff;stroke:#d1d9e0}.peer{fill:#9aa4af}rect.own{fill:#0969da}
@media(prefers-color-scheme:dark){text{fill:#e6edf3}.card{fill:#0d1117;stroke:#3d444d}.peer{fill:#656c76}rect.own{fill:#4493f8}}
</style>
`

type bar struct {
	Peer
	rate float64
}

// Chart returns an SVG image with a panel of bars for each of l.Panels that has
// been run, or "" if none has.
func (l Layout) Chart(r *Results) string {
	var body strings.Builder
	panels, top, bottom := 0, margin, 0
	for _, c := range l.Panels {
		bars := l.bars(r.Rows[c.Row], c.Metric)
		if len(bars) == 0 {
			continue
		}
		if panels > 0 && panels%perLine == 0 {
			top = bottom + margin
		}
		drawPanel(&body, margin+panels%perLine*panelWidth, top, c.Title, bars)
		panels, bottom = panels+1, max(bottom, top+titleHeight+len(bars)*lineHeight)
	}
	if panels == 0 {
		return ""
	}
	width, height := 2*margin+min(panels, perLine)*panelWidth, bottom+lineHeight+margin
	caption := "Operations a second; longer is faster. Each panel has its own scale."
	if r.Scale != 1 {
		caption = fmt.Sprintf("Operations a second, at %g of the full size; longer is faster.", r.Scale)
	}
	return fmt.Sprintf(`<svg xmlns="http://www.w3.org/2000/svg" width="%[1]d" height="%[2]d" viewBox="0 0 %[1]d %[2]d" role="img">
<title>%s</title>
%s<rect class="card" x="0.5" y="0.5" width="%d" height="%d" rx="6"/>
%s<text x="%d" y="%d">%s</text>
</svg>
`, width, height, chartTitle, chartStyle, width-1, height-1, body.String(), margin, height-margin, caption)
}

// bars returns the peers that took part in a row, fastest first.
func (l Layout) bars(row *Row, m Metric) (bars []bar) {
	for _, p := range l.Peers {
		if row != nil && len(row.Samples[p.Name][m]) > 0 {
			bars = append(bars, bar{p, 1e6 / median(row.Samples[p.Name][m])})
		}
	}
	slices.SortStableFunc(bars, func(a, b bar) int { return cmp.Compare(b.rate, a.rate) })
	return bars
}

func drawPanel(w *strings.Builder, x, y int, title string, bars []bar) {
	fmt.Fprintf(w, `<text class="head" x="%d" y="%d">%s</text>`+"\n", x, y+14, html.EscapeString(title))
	x += labelWidth
	for i, b := range bars {
		top, length := y+titleHeight-6+i*lineHeight, max(barWidth*b.rate/bars[0].rate, 1)
		barClass, textClass := "peer", ""
		if b.Name == subject {
			barClass, textClass = "own", ` class="own"`
		}
		fmt.Fprintf(w, `<text%s x="%d" y="%d" text-anchor="end">%s</text>`, textClass, x-8, top+11, html.EscapeString(b.Title))
		fmt.Fprintf(w, `<rect class="%s" x="%d" y="%d" width="%.1f" height="14"/>`, barClass, x, top, length)
		fmt.Fprintf(w, `<text%s x="%.1f" y="%d">%s</text>`+"\n", textClass, float64(x)+length+6, top+11, number(b.rate))
	}
}
