package download

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/httpcache"
	"github.com/fcache/fcache/internal/engine/layout"
)

const (
	// partLifetime allows for a job that is run again the next morning.
	partLifetime = 24 * time.Hour
	// A part is stored once it has been open for 1/partShare of the download so
	// far, within these bounds. So there are few, and a kill loses little.
	partShare   = 4
	minPartTime = 100 * time.Millisecond
	maxPartTime = time.Minute
)

// parts are the start of an unfinished file, as entries of the cache that each go
// on where the last one ends. They absorb the cache's failures. A nil one keeps nothing.
type parts struct {
	job    *Job
	prefix string

	mu     sync.Mutex
	unread []*filecache.Reader
	keys   []string // of the parts opened or stored

	meta     []byte // nil unless what arrives is being kept
	started  time.Time
	offset   int64 // of the next byte to arrive
	maxBytes int64
	maxParts int64
	draft    *filecache.Writer
	draftKey string
	timer    *time.Timer
}

// partsOf returns the parts for req as the cache sees it, or nil if it may have none.
func (d *download) partsOf(req *http.Request) *parts {
	if d.Mode != httpcache.Caching || d.Header.says("no-store") || req.Header.Get("Range") != "" {
		return nil
	}
	identity := []string{req.URL.String(), req.Host}
	for _, name := range d.Header.identifying() {
		identity = append(append(identity, name), req.Header[name]...)
	}
	return &parts{job: d.Job, prefix: "fetch part " + digest(identity...) + " "}
}

func (p *parts) key(offset int64) string { return p.prefix + strconv.FormatInt(offset, 10) }

// locked runs f, unless p is nil.
func (p *parts) locked(f func()) {
	if p != nil {
		p.mu.Lock()
		defer p.mu.Unlock()
		f()
	}
}

// open finds the sound parts from the file's start on, and returns their size.
func (p *parts) open() (e edition, size int64) {
	p.locked(func() {
		for {
			if _, err := p.job.Cache.Stat(p.key(size)); err != nil { // Unlike Open, it counts no miss.
				return
			}
			r, err := p.job.Cache.Open(p.key(size))
			if err != nil {
				return
			}
			p.keys = append(p.keys, p.key(size))
			var its edition
			if json.Unmarshal(r.Info().Meta, &its) != nil || size > 0 && !its.same(e) ||
				its.validator() == "" || r.Size() == 0 || r.Verify() != nil {
				r.Close()
				return
			}
			p.unread, e, size = append(p.unread, r), its, size+r.Size()
		}
	})
	return e, size
}

// read reads what open found, and then returns no bytes and no error.
func (p *parts) read(b []byte) (n int, err error) {
	p.locked(func() {
		for len(p.unread) > 0 && n == 0 && err == nil {
			if n, err = p.unread[0].Read(b); errors.Is(err, io.EOF) {
				err, p.unread = p.unread[0].Close(), p.unread[1:]
			}
		}
	})
	if err != nil {
		err = fmt.Errorf("reading the part that was downloaded before: %w", err)
	}
	return n, err
}

// close gives up what is unread.
func (p *parts) close() {
	p.locked(func() {
		for _, r := range p.unread {
			r.Close()
		}
		p.unread = nil
	})
}

// record has write keep the bytes of e from offset on, if they can be of use.
func (p *parts) record(e edition, offset int64) {
	p.locked(func() {
		limits, err := p.job.Cache.Settings()
		if err != nil || e.validator() == "" {
			return
		}
		room := p.room(limits)
		if e.Length > room {
			return // For a file that can never fit, nothing is evicted.
		}
		p.started, p.offset, p.maxBytes, p.maxParts = time.Now(), offset, math.MaxInt64, math.MaxInt64
		if e.Length < 0 {
			p.maxBytes = room / 2 // It may turn out not to fit.
		}
		if limits.MaxEntries > 0 {
			p.maxParts = max(limits.MaxEntries/partShare, 1)
		}
		p.meta, _ = json.Marshal(e) // It has only strings and a number.
	})
}

// room is the size of the largest file that the cache could hold, by its limit and its volume.
func (p *parts) room(limits filecache.Settings) int64 {
	room := cmp.Or(limits.MaxSize, math.MaxInt64)
	if capacity := layout.Capacity(p.job.Cache.Dir()); capacity > 0 {
		room = min(room, capacity-limits.MinFree)
	}
	return room
}

func (p *parts) write(b []byte) {
	p.locked(func() {
		if p.meta == nil || len(b) == 0 {
			return
		}
		if p.offset+int64(len(b)) > p.maxBytes {
			p.commit()
			p.meta = nil
			return
		}
		var err error
		if p.draft == nil {
			err = p.newDraft()
		}
		if err == nil {
			_, err = p.draft.Write(b)
		}
		if p.offset += int64(len(b)); err != nil {
			p.giveUp(err)
		}
	})
}

func (p *parts) newDraft() (err error) {
	p.draftKey = p.key(p.offset)
	if p.draft, err = p.job.Cache.Create(p.draftKey, filecache.Meta(p.meta), filecache.TTL(partLifetime)); err != nil {
		return err
	}
	if int64(len(p.keys)) < p.maxParts { // Else it grows until the download stops.
		p.timer = time.AfterFunc(min(max(time.Since(p.started)/partShare, minPartTime), maxPartTime), func() { p.flush() })
	}
	return nil
}

// flush stores what has been written, and reports whether there is any part.
func (p *parts) flush() (some bool) {
	p.locked(func() {
		p.commit()
		some = len(p.keys) > 0
	})
	return some
}

func (p *parts) commit() {
	if p.draft == nil {
		return
	}
	if err := p.draft.Commit(); err != nil {
		p.giveUp(err)
		return
	}
	p.keys = append(p.keys, p.draftKey)
	p.endDraft()
}

func (p *parts) endDraft() {
	if p.timer != nil {
		p.timer.Stop()
	}
	if p.draft != nil {
		p.draft.Close()
	}
	p.draft, p.timer = nil, nil
}

// giveUp keeps nothing more, as a gap would make the rest useless.
func (p *parts) giveUp(err error) {
	p.job.warn("keep a part of the download", err)
	p.endDraft()
	p.meta = nil
}

// drop removes the parts that were opened or stored, and keeps nothing more.
func (p *parts) drop() {
	p.close()
	p.locked(func() {
		p.giveUp(nil)
		for _, key := range p.keys {
			p.job.warn("remove a part of the download", p.job.Cache.Delete(key))
		}
		p.keys = nil
	})
}
