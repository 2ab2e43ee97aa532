package main

import (
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/term"

	"github.com/fcache/fcache/internal/text/human"
)

const (
	// progressDelay keeps the bar away from commands that feel instant.
	progressDelay = 300 * time.Millisecond
	progressTick  = 100 * time.Millisecond
	barWidth      = 20
)

// A progress is a line on stderr that shows how far a command is. It shows
// only on a terminal. Its methods are safe for concurrent use.
type progress struct {
	label       string
	amount      func(int64) string
	done, total atomic.Int64

	// stop wipes the line. Call it before printing; a second call does nothing.
	stop func()
}

// startProgress shows label, then the work done as amount writes it (human.Size,
// human.Count, or nil for no figure), and a bar if the total is above zero.
func (a *app) startProgress(label string, total int64, amount func(int64) string) *progress {
	p := &progress{label: label, amount: amount, stop: func() {}}
	p.total.Store(total)
	if a.verbose || !isTerminal(os.Stderr) || os.Getenv("TERM") == "dumb" {
		return p
	}
	quit := make(chan struct{})
	var drawing sync.WaitGroup
	drawing.Go(func() { p.draw(quit) })
	p.stop = sync.OnceFunc(func() {
		close(quit)
		drawing.Wait()
	})
	return p
}

// during runs work, which cannot tell how far it is, under a progress line.
func (a *app) during(label string, work func() error) error {
	defer a.startProgress(label, 0, nil).stop()
	return work()
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// Write counts b as done, for use with io.TeeReader or io.MultiWriter.
func (p *progress) Write(b []byte) (int, error) {
	p.done.Add(int64(len(b)))
	return len(b), nil
}

func (p *progress) set(done, total int) {
	p.done.Store(int64(done))
	p.total.Store(int64(total))
}

// draw uses only carriage returns and blanks, which every terminal knows.
func (p *progress) draw(quit <-chan struct{}) {
	start, shown := time.Now(), 0
	for wait := progressDelay; ; wait = progressTick {
		select {
		case <-quit:
			if shown > 0 {
				fmt.Fprintf(os.Stderr, "\r%*s\r", shown, "")
			}
			return
		case <-time.After(wait):
		}
		line := p.line(time.Since(start))
		shown = max(shown, len(line))
		if width, _, err := term.GetSize(int(os.Stderr.Fd())); err == nil && width > 1 {
			shown = min(shown, width-1) // A line that wraps cannot be redrawn.
		}
		fmt.Fprintf(os.Stderr, "\r%-*.*s", shown, shown, line)
	}
}

func (p *progress) line(elapsed time.Duration) string {
	done, total := p.done.Load(), p.total.Load()
	parts := []string{p.label}
	if total > 0 {
		share := min(float64(done)/float64(total), 1)
		parts = append(parts, bar(share), human.Percent(share))
	}
	if p.amount != nil {
		parts = append(parts, p.amount(done))
	}
	return strings.Join(append(parts, human.Span(elapsed)), "  ")
}

// bar draws a share of 1. Any share above zero shows.
func bar(share float64) string {
	filled := int(min(share, 1) * barWidth)
	if share > 0 {
		filled = max(filled, 1)
	}
	return "[" + strings.Repeat("#", filled) + strings.Repeat(".", barWidth-filled) + "]"
}
