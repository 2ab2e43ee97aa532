package httpcache

import (
	"bytes"
	"net/http"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// paceInterval is how often a download that has the turn is looked at.
	paceInterval = 50 * time.Millisecond
	// originPatience is how long others wait for an origin that sends nothing.
	originPatience = 10 * time.Second
	// callerPatience is how long they wait for a caller that does not read. Time
	// spent reading earns that back callerShare times over, so a caller loses the
	// turn if it makes the download some five times slower.
	callerPatience = 2 * time.Second
	callerShare    = 4
	// A body of unknown length may have no end. It keeps the turn for originPatience
	// and a second more for each streamRate bytes, up to streamPatience.
	streamRate     = 100 << 10
	streamPatience = time.Minute
	// maxAhead is the most of a body that is held in memory for a slow caller.
	maxAhead = 16 << 20
)

// A pacer ends a turn when its download is over, or is not worth waiting for.
type pacer struct {
	turn  *turn
	lease *lease
	body  atomic.Pointer[pacedBody] // nil until there is one to be stored
}

func (p *pacer) end(unfinished bool) {
	p.lease.release(unfinished)
	p.turn.end()
}

func (p *pacer) endUnlessStreaming() {
	if p.body.Load() == nil {
		p.end(false)
	}
}

// stream has the turn last while resp's body is being stored, if it is.
func (p *pacer) stream(resp *http.Response) {
	if tee, storing := resp.Body.(*teeBody); storing {
		b := &pacedBody{tee: tee, end: p.end, pulling: make(chan struct{}, 1)}
		resp.Body = b
		p.body.Store(b)
	}
}

// watch returns when the turn is over. It calls stalled before it ends the turn
// for the origin's fault.
func (p *pacer) watch(stalled func()) {
	tick := time.NewTicker(paceInterval)
	defer tick.Stop()
	var received int64
	var age, silence time.Duration
	for credit := callerPatience; credit > 0; age += paceInterval {
		select {
		case <-p.turn.over:
			return
		case <-tick.C:
		}
		b := p.body.Load()
		if b != nil && len(b.pulling) == 0 {
			credit -= paceInterval
			if p.turn.wanted.Load() {
				go b.readAhead()
			}
			continue
		}
		credit, silence = min(credit+callerShare*paceInterval, callerPatience), silence+paceInterval
		if b != nil && b.received.Load() > received {
			received, silence = b.received.Load(), 0
		}
		earned := originPatience + time.Duration(received/streamRate)*time.Second
		if silence >= originPatience || b != nil && b.tee.sink.length < 0 && age >= min(earned, streamPatience) {
			stalled()
			p.end(false)
			return
		}
	}
	p.end(true)
}

// A pacedBody is the body of a download that has the turn. It can be read ahead
// of its caller, so that it is stored for those who wait.
type pacedBody struct {
	tee      *teeBody
	end      func(unfinished bool)
	pulling  chan struct{} // holds a token while tee is being read
	received atomic.Int64

	mu    sync.Mutex
	ahead bytes.Buffer
	err   error // what follows ahead
}

func (b *pacedBody) Read(p []byte) (int, error) {
	if n, err := b.takeAhead(p); n > 0 || err != nil || len(p) == 0 {
		return n, err
	}
	b.pulling <- struct{}{}
	defer func() { <-b.pulling }()
	if n, err := b.takeAhead(p); n > 0 || err != nil {
		return n, err
	}
	return b.pull(p)
}

func (b *pacedBody) takeAhead(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.ahead.Len() > 0 {
		return b.ahead.Read(p)
	}
	return 0, b.err
}

func (b *pacedBody) pull(p []byte) (int, error) {
	n, err := b.tee.Read(p)
	b.received.Add(int64(n))
	if b.tee.sink.missing() == 0 {
		b.end(!b.tee.sink.wasSettled())
	}
	return n, err
}

// readAhead reads the rest of the body into memory, unless that is too much.
func (b *pacedBody) readAhead() {
	chunk := make([]byte, 32<<10)
	for b.readChunkAhead(chunk) {
	}
}

func (b *pacedBody) readChunkAhead(chunk []byte) (more bool) {
	b.pulling <- struct{}{}
	defer func() { <-b.pulling }()
	b.mu.Lock()
	room := int64(maxAhead - b.ahead.Len())
	b.mu.Unlock()
	if missing := b.tee.sink.missing(); missing == 0 || max(missing, 1) > room {
		return false
	}
	n, err := b.pull(chunk)
	b.mu.Lock()
	defer b.mu.Unlock()
	b.ahead.Write(chunk[:n])
	b.err = err
	return err == nil
}

func (b *pacedBody) Close() error {
	err := b.tee.Close()
	b.end(!b.tee.sink.wasSettled())
	return err
}
