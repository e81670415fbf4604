package wait

import (
	"context"
	"errors"
	"io"
	"testing"
	"testing/synctest"
	"time"
)

func TestSleepEndsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		began := time.Now()
		if !Sleep(ctx, time.Second) || time.Since(began) != time.Second {
			t.Errorf("a sleep of a second failed, or took %v", time.Since(began))
		}
		if Sleep(ctx, time.Hour) || time.Since(began) != time.Minute {
			t.Errorf("a sleep past the deadline succeeded, or ended after %v", time.Since(began))
		}
	})
}

func TestUnlessDoneGivesTheResultOrTheCause(t *testing.T) {
	ctx, cancel := context.WithCancelCause(t.Context())
	if n, err := UnlessDone(ctx, func() (int, error) { return 7, io.EOF }); n != 7 || !errors.Is(err, io.EOF) {
		t.Errorf("got %d, %v", n, err)
	}
	stuck := make(chan int)
	defer close(stuck)
	cancel(io.ErrClosedPipe)
	if _, err := UnlessDone(ctx, func() (int, error) { return <-stuck, nil }); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("got %v", err)
	}
}
