package report

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
	"unicode/utf8"
)

// Layout says what to present, and in which order.
type Layout struct {
	Peers       []Peer
	Targets     []Target
	Comparisons []Comparison
	// Panels are the chart's parts. Their metric is PerOp.
	Panels []Column
}

// Peer is a line in each comparison.
type Peer struct{ Name, Title string }

// Comparison is a table of peers against workloads.
type Comparison struct {
	Title   string
	Columns []Column
}

// Column is one metric of one row.
type Column struct {
	Row, Title string
	Metric     Metric
}

// Terminal returns the hardware and the tables for whoever runs the benchmark.
// The first table has the targets that were run, each with its bounds and verdict.
func (l Layout) Terminal(r *Results) string {
	lines := [][]string{{"Work", "Row", "fcache", "Against", "Figure", "Must", "Aim", "Verdict"}}
	for _, t := range l.Targets {
		if row := r.Rows[t.Row]; row != nil {
			j := t.judge(row)
			lines = append(lines, []string{t.Title, "`" + t.Row + "`", j.own, j.other, j.figure, t.bound(t.Must), t.bound(t.Aim), j.verdict})
		}
	}
	var b strings.Builder
	l.writeSetting(&b, r)
	if r.Scale != 1 {
		b.WriteString("The targets are meant for scale 1.\n")
	}
	writeTable(&b, "Targets", lines)
	l.writeComparisons(&b, r)
	return b.String()
}

// manual returns the hardware and the tables for users, who want the figures
// and not the project's targets. A figure that is lacking gives way to the reason.
func (l Layout) manual(r *Results) string {
	lines := [][]string{{"Work", "Row", "fcache", "Against", "Figure"}}
	for _, t := range l.Targets {
		j := t.judge(r.Rows[t.Row])
		lines = append(lines, []string{t.Title, "`" + t.Row + "`", j.own, j.other, cmp.Or(j.figure, j.verdict)})
	}
	var b strings.Builder
	l.writeSetting(&b, r)
	writeTable(&b, "Summary", lines)
	l.writeComparisons(&b, r)
	return b.String()
}

func (l Layout) writeComparisons(b *strings.Builder, r *Results) {
	for _, c := range l.Comparisons {
		writeTable(b, c.Title, l.compare(r, c))
	}
	writeNotes(b, r)
}

func (l Layout) writeSetting(b *strings.Builder, r *Results) {
	var last time.Time
	for _, row := range r.Rows {
		if row != nil && row.Time.After(last) {
			last = row.Time
		}
	}
	var versions []string
	for _, p := range l.Peers {
		name, _, _ := strings.Cut(p.Title, ",")
		if v := r.Versions[p.Name]; v != "" && !slices.Contains(versions, name+" "+v) {
			versions = append(versions, name+" "+v)
		}
	}
	fmt.Fprintf(b, "Measured on %s: %s.\n", last.Format(time.DateOnly), r.Hardware)
	if len(versions) > 0 {
		fmt.Fprintf(b, "Peers: %s.\n", strings.Join(versions, ", "))
	}
	if r.Scale != 1 {
		fmt.Fprintf(b, "\n**Scale %g: every count, and the streamed value, is that fraction of what its title says.**\n", r.Scale)
	}
}

func (l Layout) compare(r *Results, c Comparison) [][]string {
	columns := slices.DeleteFunc(slices.Clone(c.Columns), func(c Column) bool { return r.Rows[c.Row] == nil })
	lines := [][]string{{""}}
	for _, c := range columns {
		lines[0] = append(lines[0], c.Title)
	}
	for _, p := range l.Peers {
		line, took := []string{p.Title}, false
		for _, c := range columns {
			row := r.Rows[c.Row]
			cell := row.cell(p.Name, c.Metric)
			if ratios := row.ratios(c.Metric, p.Name, subject); len(ratios) > 0 && p.Name != subject {
				cell += " (" + number(median(ratios)) + "x)"
			}
			line, took = append(line, cell), took || cell != "-"
		}
		if took {
			lines = append(lines, line)
		}
	}
	return lines
}

// writeTable pads the cells, as the same text goes to the terminal.
func writeTable(b *strings.Builder, title string, lines [][]string) {
	if len(lines) < 2 {
		return
	}
	widths := make([]int, len(lines[0]))
	for _, line := range lines {
		for i, cell := range line {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	var rule []string
	for _, w := range widths {
		rule = append(rule, strings.Repeat("-", w))
	}
	fmt.Fprintf(b, "\n### %s\n\n", title)
	for _, line := range slices.Insert(lines, 1, rule) {
		for i, cell := range line {
			fmt.Fprintf(b, "| %-*s ", widths[i], cell)
		}
		b.WriteString("|\n")
	}
}

func writeNotes(b *strings.Builder, r *Results) {
	notes := map[string]bool{}
	for id, row := range r.Rows {
		if row == nil {
			continue
		}
		for name, why := range row.Missing {
			notes[fmt.Sprintf("- %s: %s\n", name, code(why))] = true
		}
		for name, why := range row.Failed {
			notes[fmt.Sprintf("- %s failed in `%s`: %s\n", cmp.Or(name, "The preparation"), id, code(why))] = true
		}
	}
	if len(notes) > 0 {
		b.WriteString("\n" + strings.Join(slices.Sorted(maps.Keys(notes)), ""))
	}
}

// code makes a message one span of code, whatever it holds.
func code(s string) string {
	return "`" + strings.Join(strings.Fields(strings.ReplaceAll(s, "`", "'")), " ") + "`"
}

const (
	beginMarker = "<!-- results: begin -->\n"
	endMarker   = "<!-- results: end -->"
)

// Page is a Markdown file, less what stands between its markers.
type Page struct{ path, before, after string }

// ReadPage reads the page at path, which must have both markers.
func ReadPage(path string) (Page, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return Page{}, err
	}
	before, rest, _ := strings.Cut(string(text), beginMarker)
	_, after, ok := strings.Cut(rest, endMarker)
	if !ok {
		return Page{}, fmt.Errorf("%s has no place for the tables; add the lines %q and %q", path, strings.TrimSpace(beginMarker), endMarker)
	}
	return Page{path, before, after}, nil
}

// Write puts the tables between the page's markers, and the chart beside the
// page, under the same name with the extension .svg. It leaves out the targets'
// bounds and verdicts.
func (p Page) Write(l Layout, r *Results) error {
	body := l.manual(r)
	if chart := l.Chart(r); chart != "" {
		path := strings.TrimSuffix(p.path, filepath.Ext(p.path)) + ".svg"
		if err := replaceFile(path, []byte(chart)); err != nil {
			return err
		}
		body = fmt.Sprintf("![%s](%s)\n\n%s", chartTitle, filepath.Base(path), body)
	}
	return replaceFile(p.path, []byte(p.before+beginMarker+"\n"+body+"\n"+endMarker+p.after))
}
