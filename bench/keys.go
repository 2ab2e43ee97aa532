package main

import (
	"math/rand/v2"

	"github.com/fcache/fcache/bench/internal/worker"
)

// distribution returns a source of numbers below n.
type distribution func(r *rand.Rand, n int) func() int

func uniform(r *rand.Rand, n int) func() int { return func() int { return r.IntN(n) } }

// zipfExponent is the usual 1, as nearly as package rand allows.
const zipfExponent = 1.01

func zipf(r *rand.Rand, n int) func() int {
	z := rand.NewZipf(r, zipfExponent, 1, uint64(n-1))
	// The popular keys are not the first that were written. 7919 is prime.
	return func() int { return int(z.Uint64() * 7919 % uint64(n)) }
}

// random is seeded so that every contestant of a round gets the same keys.
func random(round, process int) *rand.Rand {
	return rand.New(rand.NewPCG(uint64(round), uint64(process)))
}

// draw returns n operations on the keys below keys. Every setEvery-th is a Set,
// or none if that is 0.
func draw(r *rand.Rand, d distribution, keys, n, setEvery int) []worker.Op {
	next, ops := d(r, keys), make([]worker.Op, n)
	for i := range ops {
		verb := worker.Get
		if setEvery > 0 && i%setEvery == setEvery/2 {
			verb = worker.Set
		}
		ops[i] = verb.On(next())
	}
	return ops
}

// sequence applies verb to n keys in a row.
func sequence(verb worker.Verb, first, n int) []worker.Op {
	ops := make([]worker.Op, n)
	for i := range ops {
		ops[i] = verb.On(first + i)
	}
	return ops
}

// readBack gets up to a hundred of the n keys before end, evenly spread.
func readBack(end, n int) (ops []worker.Op) {
	for back := 0; back < n; back += n/100 + 1 {
		ops = append(ops, worker.Get.On(end-1-back))
	}
	return ops
}
