package servers

import (
	"net"
	"sync"
	"sync/atomic"
)

// A Direction is the way that bytes go through a [Proxy].
type Direction int

// The directions.
const (
	Up   Direction = iota // to the server
	Down                  // from it
)

// proxyBuffer also bounds the proxy's sockets, so that a held sender soon has to wait.
const proxyBuffer = 256 << 10

// A Proxy passes TCP connections on to a server. It counts their bytes, and can hold a transfer
// at a known point. It is safe for concurrent use.
type Proxy struct {
	// Addr is its host and port.
	Addr string

	listener net.Listener
	target   string
	passed   [2]atomic.Int64
	holds    [2]atomic.Pointer[hold]

	mu    sync.Mutex
	conns map[net.Conn]struct{}
}

type hold struct {
	at                int64
	reach             func()
	reached, released chan struct{}
}

// StartProxy starts a proxy for the server at target. While that is down, the proxy hangs up
// on each client.
func StartProxy(target string) (*Proxy, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	p := &Proxy{Addr: l.Addr().String(), listener: l, target: target, conns: map[net.Conn]struct{}{}}
	go func() {
		for {
			client, err := l.Accept()
			if err != nil {
				return
			}
			go p.serve(client)
		}
	}()
	return p, nil
}

// Passed returns the number of bytes that have come to the proxy to go one way.
func (p *Proxy) Passed(d Direction) int64 { return p.passed[d].Load() }

// Hold stops all that goes one way, once about n more bytes have, until release is called.
// It closes reached when it first stops something.
func (p *Proxy) Hold(d Direction, n int64) (reached <-chan struct{}, release func()) {
	h := &hold{at: p.Passed(d) + n, reached: make(chan struct{}), released: make(chan struct{})}
	h.reach = sync.OnceFunc(func() { close(h.reached) })
	p.holds[d].Store(h)
	return h.reached, sync.OnceFunc(func() { close(h.released) })
}

// Cut closes the connections that are open.
func (p *Proxy) Cut() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for c := range p.conns {
		c.Close()
	}
}

// Open returns the number of its sockets that are open. When a client hangs up, they stay so
// until the server answers or hangs up too.
func (p *Proxy) Open() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.conns)
}

// Close stops the proxy.
func (p *Proxy) Close() {
	p.listener.Close()
	p.Cut()
}

func (p *Proxy) serve(client net.Conn) {
	defer p.track(client)()
	server, err := net.Dial("tcp", p.target)
	if err != nil {
		return
	}
	defer p.track(server)()
	go func() {
		p.pass(Up, server, client)
		// The server's last words may still be on their way.
		_ = server.(*net.TCPConn).CloseWrite()
	}()
	p.pass(Down, client, server)
}

func (p *Proxy) track(c net.Conn) (end func()) {
	_ = c.(*net.TCPConn).SetReadBuffer(proxyBuffer)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.conns[c] = struct{}{}
	return func() {
		c.Close()
		p.mu.Lock()
		defer p.mu.Unlock()
		delete(p.conns, c)
	}
}

func (p *Proxy) pass(d Direction, to, from net.Conn) {
	buffer := make([]byte, proxyBuffer)
	for {
		n, err := from.Read(buffer)
		if err != nil {
			return
		}
		if passed, h := p.passed[d].Add(int64(n)), p.holds[d].Load(); h != nil && passed > h.at {
			h.reach()
			<-h.released
		}
		if _, err := to.Write(buffer[:n]); err != nil {
			return
		}
	}
}
