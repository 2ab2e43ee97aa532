package wait_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/internal/engine/wait"
	"github.com/fcache/fcache/lockmode"
)

// The holder has the turn for a second, and spends a part of it waiting for a lock.
func TestOnlyAHolderThatIsHeldUpCostsTime(t *testing.T) {
	for waits, want := range map[time.Duration]error{0: nil, wait.Moment / 2: nil, time.Second / 2: lockmode.ErrTimeout} {
		synctest.Test(t, func(t *testing.T) {
			turn, holder := wait.NewTurn("the turn"), wait.Within(t.Context(), time.Hour)
			if err := turn.Take(holder); err != nil {
				t.Fatal(err)
			}
			go func() {
				defer turn.Release()
				time.Sleep(wait.Moment * 3 / 4)
				_ = wait.For(holder, func(context.Context, time.Duration) error { time.Sleep(waits); return nil })
				time.Sleep(time.Second - waits)
			}()
			if err := turn.Take(wait.Within(t.Context(), 0)); !errors.Is(err, want) {
				t.Errorf("behind one who waits %v: %v, want %v", waits, err, want)
			}
			time.Sleep(2 * time.Second)
		})
	}
}
