package engine

import (
	"errors"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/commit"
)

// WithLookups runs a call that may need to know what the store holds, which an engine never reads.
// It repeats a call that asks for the heads of streams, and tells a session that has ended from one that never was.
//
// The call runs within exclusive, which must give it the engine to itself. The store is read outside of that.
func (e *Engine) WithLookups(store commit.Heads, exclusive func(work func()) error, call func() error) error {
	var lookups []*commit.Lookup
	for {
		var (
			err    error
			needed *commit.Lookup
		)
		refusal := exclusive(func() {
			for _, lookup := range lookups {
				e.pipeline.Learn(lookup)
			}
			err = call()
			needed, _ = errors.AsType[*commit.Lookup](err)
			if needed == nil {
				e.forget(lookups)
			}
		})
		if refusal != nil {
			return refusal
		}
		if needed == nil {
			return explain(store, err)
		}
		lookups = append(lookups, needed)
		if err := needed.Read(store); err != nil {
			_ = exclusive(func() { e.forget(lookups) }) // an engine that has halted needs no tidying
			return err
		}
	}
}

func (e *Engine) forget(lookups []*commit.Lookup) {
	for _, lookup := range lookups {
		e.pipeline.Forget(lookup)
	}
}

// explain turns an unknownSession into control.ErrEnded if the store has that session.
func explain(store commit.Heads, refusal error) error {
	id, unknown := errors.AsType[unknownSession](refusal)
	if !unknown {
		return refusal
	}
	head, err := journal.HeadOrEmpty(store, journal.SessionStream(string(id)))
	if err != nil {
		return err
	}
	if head.Ended {
		return errEnded(string(id))
	}
	return refusal
}
