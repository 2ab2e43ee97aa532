package main

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

type request struct {
	key  string
	size int64
}

type trace struct {
	name     string
	requests []request
	// unit divides every size. Values are that many times smaller in the replay.
	unit int64
	// sized says that the sizes differ, so that limits are in bytes, not in entries.
	sized bool
}

// shares are the limits, in percent of all that a trace asks for.
var shares = []int64{1, 5, 10, 30}

// tableName is that of a folder's optional table of miss ratios from a simulator.
const tableName = "miss-ratios.tsv"

// readRows returns the rows for those of a folder's traces whose names match.
func readRows(folder string, names *regexp.Regexp) (rows []*row, err error) {
	files, err := os.ReadDir(folder)
	if err != nil {
		return nil, err
	}
	found := false
	for _, file := range files {
		name, is := strings.CutSuffix(strings.TrimSuffix(file.Name(), ".gz"), ".txt")
		if found = found || is; !is || !names.MatchString(name) {
			continue
		}
		t, err := readTrace(name, filepath.Join(folder, file.Name()))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", file.Name(), err)
		}
		for _, share := range shares {
			rows = append(rows, &row{trace: t, share: fmt.Sprint(share, "%"), limit: max(t.footprint()*share/100, t.unit)})
		}
	}
	if !found {
		return nil, fmt.Errorf("%s has no NAME.txt or NAME.txt.gz", folder)
	}
	return rows, readKnown(filepath.Join(folder, tableName), rows)
}

func readTrace(name, path string) (*trace, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	var text io.Reader = f
	if strings.HasSuffix(path, ".gz") {
		if text, err = gzip.NewReader(f); err != nil {
			return nil, err
		}
	}
	t, lines := &trace{name: name}, bufio.NewScanner(text)
	for n := 1; lines.Scan(); n++ {
		words := strings.Fields(lines.Text())
		if len(words) == 0 {
			continue
		}
		size, err := strconv.ParseInt(words[len(words)-1], 10, 64)
		if err != nil || size < 1 || len(words) != 2 {
			return nil, fmt.Errorf("line %d is not a key and a size of 1 or more", n)
		}
		t.requests = append(t.requests, request{words[0], size})
		t.unit, t.sized = gcd(t.unit, size), t.sized || size != t.requests[0].size
	}
	if len(t.requests) == 0 {
		return nil, errors.Join(lines.Err(), errors.New("it has no requests"))
	}
	return t, lines.Err()
}

func gcd(a, b int64) int64 {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// footprint returns the size of a cache that would evict nothing.
func (t *trace) footprint() (total int64) {
	seen := map[string]bool{}
	for _, r := range t.requests {
		if !seen[r.key] {
			seen[r.key], total = true, total+r.size
		}
	}
	return total
}

// readKnown gives rows the miss ratios that the table has for their trace and limit.
func readKnown(path string, rows []*row) error {
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	var titles []string
	for line := range strings.Lines(string(text)) {
		cells := strings.Split(strings.TrimSpace(line), "\t")
		if titles == nil {
			titles = cells
			continue
		}
		known := map[string]string{}
		for i := range min(len(titles), len(cells)) {
			known[titles[i]] = cells[i]
		}
		if i := slices.IndexFunc(rows, func(r *row) bool {
			return known["trace"] == r.trace.name && known["limit"] == strconv.FormatInt(r.limit, 10)
		}); i >= 0 {
			rows[i].known = known
		}
	}
	return nil
}
