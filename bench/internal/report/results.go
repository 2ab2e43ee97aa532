package report

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"time"
)

// Results is the content of a results file.
type Results struct {
	Hardware string  `json:"hardware"`
	Scale    float64 `json:"scale"`
	// Versions has an entry for each peer that has run.
	Versions map[string]string `json:"versions"`
	Rows     map[string]*Row   `json:"rows"`
}

// Row is one workload's outcome. It is only ever replaced whole, so that no
// ratio mixes two runs.
type Row struct {
	Time time.Time `json:"time"`
	// Samples holds a figure for each round, by contestant and metric.
	Samples map[string]map[Metric][]float64 `json:"samples"`
	// Missing and Failed say why a contestant has no samples. The name "" stands
	// for the row's preparation.
	Missing map[string]string `json:"missing,omitempty"`
	Failed  map[string]string `json:"failed,omitempty"`
}

// Metric names what a figure measures.
type Metric string

// The metrics. Their names end in their units.
const (
	PerOp     Metric = "op_us"
	P999      Metric = "p999_us"
	Elapsed   Metric = "elapsed_ms"
	StreamIn  Metric = "in_ms"
	StreamOut Metric = "out_ms"
	Allocs    Metric = "allocs"
	Memory    Metric = "memory_mib"
	Journal   Metric = "journal_mib"
	Index     Metric = "index_mib"
	PerEntry  Metric = "entry_bytes"
)

var units = map[Metric]string{
	PerOp: " µs", P999: " µs", Elapsed: " ms", StreamIn: " ms", StreamOut: " ms",
	Memory: " MiB", Journal: " MiB", Index: " MiB", PerEntry: " B",
}

// Figures is what one contestant measured in one round.
type Figures map[Metric]float64

// NewRow returns a row with no samples.
func NewRow() *Row {
	return &Row{
		Time:    time.Now().UTC().Truncate(time.Second),
		Samples: map[string]map[Metric][]float64{}, Missing: map[string]string{}, Failed: map[string]string{},
	}
}

// Add records a contestant's round.
func (r *Row) Add(contestant string, figures Figures) {
	if r.Samples[contestant] == nil {
		r.Samples[contestant] = map[Metric][]float64{}
	}
	for m, v := range figures {
		r.Samples[contestant][m] = append(r.Samples[contestant][m], v)
	}
}

// Fail records a contestant's error, and discards its earlier rounds.
func (r *Row) Fail(contestant string, err error) {
	delete(r.Samples, contestant)
	r.Failed[contestant] = err.Error()
}

// ratios returns a's figure over b's for each round, or nil if either is lacking.
func (r *Row) ratios(m Metric, a, b string) []float64 {
	as, bs := r.Samples[a][m], r.Samples[b][m]
	if len(as) != len(bs) || slices.Contains(bs, 0) {
		return nil
	}
	var ratios []float64
	for i := range as {
		ratios = append(ratios, as[i]/bs[i])
	}
	return ratios
}

func median(samples []float64) float64 {
	s := slices.Sorted(slices.Values(samples))
	return (s[(len(s)-1)/2] + s[len(s)/2]) / 2
}

// Load reads a results file. A missing file, or no path, gives empty results.
func Load(path string) (*Results, error) {
	r := &Results{}
	data, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(data, r)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("read the results in %s: %w; name another file", path, err)
	}
	if r.Rows == nil {
		r.Rows = map[string]*Row{}
	}
	if r.Versions == nil {
		r.Versions = map[string]string{}
	}
	return r, nil
}

// Admit readies r for rows from some hardware at some scale, and refuses if it
// holds rows that they cannot be listed with.
func (r *Results) Admit(hardware string, scale float64) error {
	if len(r.Rows) > 0 && (r.Hardware != hardware || r.Scale != scale) {
		return fmt.Errorf("the results are from %q at scale %g, and this run is on %q at scale %g; remove the file or name another",
			r.Hardware, r.Scale, hardware, scale)
	}
	r.Hardware, r.Scale = hardware, scale
	return nil
}

// Save replaces the file at path. After an error it is as it was.
func (r *Results) Save(path string) error {
	data, err := json.MarshalIndent(r, "", " ")
	if err != nil {
		return err
	}
	return replaceFile(path, append(data, '\n'))
}

func replaceFile(path string, data []byte) error {
	if err := os.WriteFile(path+".new", data, 0o666); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}
