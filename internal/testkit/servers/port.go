package servers

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"sync"
	"syscall"
)

// The servers' ports lie below those that Linux hands out, any of which another socket could
// take before its server has started, or during a restart.
const firstPort, ports = 10000, 20000

var (
	portMu sync.Mutex
	// lastPort starts anywhere, to keep clear of other processes that run servers.
	lastPort = rand.N(ports)
)

// freeAddr returns a loopback address that is free, and another for each call.
func freeAddr() (string, error) {
	portMu.Lock()
	defer portMu.Unlock()
	// A child that was forked meanwhile would keep the port until its exec.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	for range 100 {
		lastPort = (lastPort + 1) % ports
		addr := fmt.Sprint("127.0.0.1:", firstPort+lastPort)
		if l, err := net.Listen("tcp", addr); err == nil {
			return addr, l.Close()
		}
	}
	return "", errors.New("no port on 127.0.0.1 is free")
}
