package main

import (
	"bufio"
	"strings"
	"unicode"
)

const (
	// A table holds back this many rows, or this much text, to find its widths.
	// A longer listing streams, and its columns only ever widen.
	tableRows  = 4096
	tableBytes = 4 << 20
	// A cell wider than maxColumn pushes only its own row out of line.
	maxColumn = 48
)

// A table prints rows in aligned columns.
type table struct {
	w      *bufio.Writer
	align  string // 'l' or 'r' for each column
	widths []int
	rows   [][]string
	held   int   // bytes of text in rows
	err    error // of the last write
}

func (a *app) newTable(align string) *table {
	return &table{w: a.stdout(), align: align, widths: make([]int, len(align))}
}

// add takes a row of printable cells. It may be short, or empty.
func (t *table) add(cells ...string) {
	for i, cell := range cells {
		t.held += len(cell)
		if width := displayWidth(cell); width <= maxColumn {
			t.widths[i] = max(t.widths[i], width)
		}
	}
	if t.rows = append(t.rows, cells); len(t.rows) == tableRows || t.held >= tableBytes {
		t.flush()
	}
}

func (t *table) flush() {
	for _, cells := range t.rows {
		var line strings.Builder
		gap := 0
		for i, cell := range cells {
			before, after := 0, max(t.widths[i]-displayWidth(cell), 0)
			if t.align[i] == 'r' {
				before, after = after, before
			}
			if gap += before; cell != "" {
				line.WriteString(strings.Repeat(" ", gap) + cell)
				gap = 0
			}
			gap += after + 2
		}
		_, t.err = t.w.WriteString(line.String() + "\n")
	}
	t.rows, t.held = nil, 0
}

// displayWidth estimates the columns that s takes on a terminal: none for a
// combining mark, two for East Asian scripts and emoji.
func displayWidth(s string) int {
	width := 0
	for _, r := range s {
		switch {
		case r < 0x300:
			width++
		case unicode.In(r, unicode.Mn, unicode.Me):
		case 0x2e80 <= r && r <= 0xa4cf, 0xac00 <= r && r <= 0xd7a3, 0xf900 <= r && r <= 0xfaff,
			0xff01 <= r && r <= 0xff60, 0x1f300 <= r && r <= 0x1faff, 0x20000 <= r && r <= 0x3ffff:
			width += 2
		default:
			width++
		}
	}
	return width
}
