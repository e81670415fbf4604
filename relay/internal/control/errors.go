package control

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/talkstick/talkstick/journal"
)

// The kinds of refusal, besides *controller.FieldError. Test for them with errors.Is.
var (
	ErrNotFound    = errors.New("not found")
	ErrConflict    = errors.New("conflict")
	ErrForbidden   = errors.New("not allowed")
	ErrEnded       = errors.New("has ended")
	ErrFull        = errors.New("limit reached")
	ErrUnavailable = errors.New("this relay cannot decide now")
	// ErrStale says that a request's Basis no longer holds, and that nothing was done. It is an ErrConflict.
	ErrStale = fmt.Errorf("%w: the session has changed meanwhile; repeat the call", ErrConflict)
)

// IsGone reports whether an error says that a session or participant is not there, or no longer.
func IsGone(err error) bool { return errors.Is(err, ErrNotFound) || errors.Is(err, ErrEnded) }

// maxAttempts is far more than contention takes, since each ErrStale means that another caller has succeeded.
const maxAttempts = 64

// RetryStale repeats an attempt, which looks at a session and then acts on it, while that gives ErrStale.
func RetryStale(attempt func() error) error {
	for range maxAttempts - 1 {
		if err := attempt(); !errors.Is(err, ErrStale) {
			return err
		}
	}
	return attempt()
}

// Same reports whether two descriptions would be stored alike. It is how a repeated call is recognised.
func Same[T any](a, b *T) bool {
	first, firstErr := journal.Marshal(a)
	second, secondErr := journal.Marshal(b)
	return firstErr == nil && secondErr == nil && bytes.Equal(first, second)
}
