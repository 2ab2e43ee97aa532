package main

import (
	"math/rand/v2"
	"regexp"
	"strconv"
)

// changingRows returns made-up traces whose whole working set is replaced again and again.
func changingRows(names *regexp.Regexp) (rows []*row) {
	const limit, phases, perPhase, keysPerPhase = 1000, 10, 30_000, 10_000
	random := rand.New(rand.NewPCG(1, 2))
	zipf := rand.NewZipf(random, 1.01, 5, keysPerPhase-1)
	for _, kind := range []struct {
		name string
		draw func() uint64
	}{
		{"changing-uniform", func() uint64 { return random.Uint64N(limit * 9 / 10) }},
		{"changing-zipf", zipf.Uint64},
	} {
		t := &trace{name: kind.name, unit: 1}
		for i := range uint64(phases * perPhase) {
			t.requests = append(t.requests, request{strconv.FormatUint(i/perPhase*keysPerPhase+kind.draw(), 10), 1})
		}
		if names.MatchString(t.name) {
			rows = append(rows, &row{trace: t, share: strconv.Itoa(limit), limit: limit})
		}
	}
	return rows
}
