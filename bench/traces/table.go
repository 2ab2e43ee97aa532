package main

import (
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
)

// change returns by how many percent a column misses more than LRU, if both have run.
func (r *row) change(column int) (percent float64, ok bool) {
	return 100 * (r.missed[column]/r.missed[0] - 1), column > 0 && r.missed[0] > 0 && r.missed[column] > 0
}

func printRows(w io.Writer, rows []*row) {
	if len(rows) == 0 {
		return
	}
	fmt.Fprint(w, "\n| Trace | Limit |")
	for _, c := range columns {
		fmt.Fprintf(w, " %s |", c.title)
	}
	fmt.Fprintf(w, "\n|%s\n", strings.Repeat("---|", 2+len(columns)))
	for _, r := range rows {
		fmt.Fprintf(w, "| %s | %s |", r.trace.name, r.share)
		for i, missed := range r.missed {
			if missed > 0 {
				fmt.Fprintf(w, " %.2f%%", 100*missed)
			}
			if percent, ok := r.change(i); ok {
				fmt.Fprintf(w, " (%+.1f%%)", percent)
			}
			fmt.Fprint(w, " |")
		}
		fmt.Fprintln(w)
	}
}

func printSummary(w io.Writer, rows []*row) {
	fmt.Fprintln(w)
	for i, c := range columns {
		sum, worst, ran := 0.0, math.Inf(-1), false
		for _, r := range rows {
			percent, ok := r.change(i)
			sum, worst, ran = sum+percent, max(worst, percent), ok
		}
		if ran {
			fmt.Fprintf(w, "%s: %+.2f%% misses against LRU in the mean of %d rows, and %+.2f%% in the worst.\n",
				c.title, sum/float64(len(rows)), len(rows), worst)
		}
	}
}

// checkKnown holds the miss ratios against those of the folder's table, to its six digits.
func checkKnown(w io.Writer, rows []*row) (err error) {
	equal := 0
	for _, r := range rows {
		for i, c := range columns {
			known, bad := strconv.ParseFloat(r.known[c.title], 64)
			switch {
			case bad != nil || r.missed[i] == 0:
			case math.Abs(known-r.missed[i]) > 0.51e-6:
				err = errors.Join(err, fmt.Errorf("%s at %s: %s gave %.6f, and %s has %.6f", r.trace.name, r.share, c.title, r.missed[i], tableName, known))
			default:
				equal++
			}
		}
	}
	if equal > 0 {
		fmt.Fprintf(w, "\n%d ratios equal those of %s.\n", equal, tableName)
	}
	return err
}
