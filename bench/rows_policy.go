package main

import (
	"github.com/fcache/fcache/bench/internal/report"
	"github.com/fcache/fcache/bench/internal/worker"
)

// racePolicies races a full cache under the reuse policy against one under LRU.
func racePolicies(size int, work func(*bench, *fixture) turn) func(*bench) error {
	return func(b *bench) error {
		var contestants []contestant
		for _, name := range []string{worker.Fcache, underLRU} {
			f, err := b.fill(spec{peer: worker.Fcache, size: medium, keys: b.scaled(size), full: true, reuse: name != underLRU, use: b.id})
			if err != nil {
				return err
			}
			contestants = append(contestants, contestant{name, work(b, f)})
		}
		b.race(contestants...)
		return nil
	}
}

func hits(b *bench, f *fixture) turn {
	return func(round int) (report.Figures, error) {
		n := b.scaled(200_000) // Their uses fill the journal, so folds are paid for.
		res, err := b.timeOps(f.job(), draw(random(round, 0), uniform, f.keys, n, 0))
		return report.Figures{report.PerOp: microsPer(res.Seconds, n)}, err
	}
}

func evictingSets(b *bench, f *fixture) turn { return b.churn(f, b.scaled(10_000)) }
