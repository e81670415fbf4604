package compliance

import (
	"crypto/rand"
	"slices"
	"time"

	"github.com/talkstick/talkstick/journal"
)

// JetStream leaves a purged message in its file until all of its block is purged, and a quiet
// shard may take months to fill one. So random bytes follow an erasure, to close that block.
const (
	paddingStream journal.Stream = "shard/padding"
	paddingSize                  = 9 << 20 // a block holds 8 MiB at most
	paddingPiece                 = 64 << 10
	paddingRest                  = 10 * time.Millisecond // between pieces, for the commits that calls wait on
)

func (a *Active) keepPadding() {
	if a.Policy.StreamKeeps == 0 {
		return
	}
	// The relay before this one may have died between an erasure and its padding.
	if a.mayHaveErased() {
		a.paddingOwed.Store(true)
	}
	for a.sleep(min(a.Policy.StreamKeeps/2, time.Minute)) {
		owed := a.paddingOwed.Swap(false)
		if !owed {
			continue
		}
		if err := a.pad(); err != nil {
			a.paddingOwed.Store(true)
		}
	}
}

func (a *Active) mayHaveErased() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.Policy.erases() || slices.ContainsFunc(a.orders.all, func(o order) bool { return o.Erased != nil })
}

// pad drops each piece in the batch that holds it, so that only JetStream ever keeps it.
func (a *Active) pad() error {
	for range paddingSize / paddingPiece {
		noise := make([]byte, paddingPiece)
		_, _ = rand.Read(noise) // it does not fail
		piece := []journal.Change{{Stream: paddingStream, Data: noise}, {Stream: paddingStream, Drop: true}}
		if err := a.engine.Apply(a.ctx, piece); err != nil {
			return err
		}
		if !a.sleep(paddingRest) {
			return a.ctx.Err()
		}
	}
	return nil
}
