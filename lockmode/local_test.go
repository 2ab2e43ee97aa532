package lockmode

import (
	"fmt"
	"runtime"
	"testing"
	"time"
)

func (s setup) sleepers() (n int) {
	sleepers.Lock()
	defer sleepers.Unlock()
	for key := range sleepers.byKey {
		if key.dir == s.dir {
			n++
		}
	}
	return n
}

func TestTimeoutsShareOneSleeper(t *testing.T) {
	s := newSetup(t, Local, false)
	holder := s.start(t)
	holder.do("lock a", "ok")
	wantBusy(t, s.locker(), "a", 0)
	if n := s.sleepers(); n != 0 {
		t.Errorf("trying once left %d sleepers", n)
	}
	before := runtime.NumGoroutine()
	for range 50 {
		wantBusy(t, s.locker(), "a", time.Millisecond)
	}
	if more := runtime.NumGoroutine() - before; more > 1 {
		t.Errorf("50 timeouts left %d goroutines", more)
	}
	holder.kill()
	eventually(t, "the sleeper ends", func() bool { return s.sleepers() == 0 })
}

func TestManyAwaitedNames(t *testing.T) {
	const count = maxSleepers + 20
	s := newSetup(t, Local, true)
	l, holder := s.locker(), s.start(t)
	var waiters []<-chan outcome
	for i := range count {
		holder.do(fmt.Sprint("lock ", i), "ok")
		wantBusy(t, l, fmt.Sprint(i), time.Millisecond)
		waiters = append(waiters, lockLater(t.Context(), l, fmt.Sprint(i)))
	}
	if n := s.sleepers(); n == 0 || n > maxSleepers {
		t.Errorf("%d sleepers, want 1 to %d", n, maxSleepers)
	}
	holder.kill()
	for _, waiter := range waiters {
		(<-waiter).release(t)
	}
}
