// Package wait holds the two ways in which the terminal client waits. Both return as soon as their context ends.
package wait

import (
	"context"
	"time"
)

// Sleep reports whether ctx is still live after d.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// UnlessDone runs something that cannot be interrupted, such as a read of a pipe.
// If ctx ends first, it returns the cause and leaves that running.
func UnlessDone[T any](ctx context.Context, blocking func() (T, error)) (T, error) {
	var value T
	done := make(chan error, 1)
	go func() {
		var err error
		value, err = blocking()
		done <- err
	}()
	select {
	case err := <-done:
		return value, err
	case <-ctx.Done():
		var none T
		return none, context.Cause(ctx)
	}
}
