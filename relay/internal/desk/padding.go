package desk

import (
	"crypto/rand"
	"slices"
	"time"

	"github.com/talkstick/talkstick/journal"
)

// JetStream leaves a purged message in its file until all of its block is purged, and a quiet
// shard may take months to fill one. So noise follows an erasure, to close that block.
const (
	paddingStream journal.Stream = "shard/padding"
	paddingSize                  = 9 << 20 // a block holds 8 MiB at most
	paddingPiece                 = 64 << 10
	paddingRest                  = 10 * time.Millisecond // between pieces, for the commits that calls wait on
)

func (t *Term) keepPadding() {
	t.mu.Lock()
	// The relay before this one may have died in between.
	if t.Policy.erases() || slices.ContainsFunc(t.orders.all, func(o order) bool { return o.Erased != nil }) {
		t.padOwed.Store(true)
	}
	t.mu.Unlock()
	for t.Policy.StreamKeeps > 0 && t.pause(min(t.Policy.StreamKeeps/2, time.Minute)) {
		if t.padOwed.Swap(false) && !t.pad() {
			t.padOwed.Store(true)
		}
	}
}

func (t *Term) pad() (done bool) {
	for range paddingSize / paddingPiece {
		noise := make([]byte, paddingPiece)
		_, _ = rand.Read(noise) // it does not fail
		if t.apply([]journal.Change{{Stream: paddingStream, Data: noise}, {Stream: paddingStream, Drop: true}}) != nil || !t.pause(paddingRest) {
			return false
		}
	}
	return true
}
