//go:build unix

package httpcache_test

import (
	"net/http"
	"syscall"
	"testing"
)

func TestStoppedProcessHoldsNobodyUp(t *testing.T) {
	t.Parallel()
	arrived, stopped := make(chan struct{}), make(chan struct{})
	r := transportRig(t, func(w http.ResponseWriter, req *http.Request) {
		close(arrived)
		<-stopped
		sending(large, hour)(w, req)
	})
	child := r.startClient()
	<-arrived
	must(t, child.Process.Signal(syscall.SIGSTOP))
	r.set(sending(large, hour))
	r.crowd()
	r.wantRequests(2)
	close(stopped)
	must(t, child.Process.Signal(syscall.SIGCONT))
	must(t, child.Wait())
}
