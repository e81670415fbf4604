package failover

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/engine"
)

// retryAfter spaces out the attempts that are costly: to load every session, and to copy a store.
const retryAfter = time.Second

// standby is the state of a node that follows the log.
type standby struct {
	sessions *engine.Replica // nil until they are loaded
	partial  bool            // a copy has begun, and not ended well
	fetching bool
	restTill controller.Time
	known    uint64          // the highest index that is known to exist
	level    controller.Time // when it last held all that there was
	since    controller.Time // when it became a standby

	heard   controller.Time // the last sign of an owner: a beat, or a batch
	promise Promise
	release Release // its own last
	vacancy Release // the last from anyone

	claim     *journal.Batch // the last attempt, for as long as that could still land
	claimSent controller.Time
}

func (n *Node) hearAsStandby(b Heartbeat) {
	n.known = max(n.known, b.Index)
	if b.Release.Epoch > n.vacancy.Epoch {
		n.vacancy = b.Release
	}
	position := n.Store.Position()
	if b.Active && b.Epoch >= position.Epoch {
		n.heard = n.now
		if n.claim == nil {
			n.promise = Promise{b.Run, b.Sent}
		}
		if b.Index <= position.Index {
			n.level = n.now
		}
	}
	if n.phase == following && n.known > position.Index {
		n.follow()
	}
	n.claimIfDue()
}

// follow fetches when there is news, and also when the owner has gone quiet: its last batches
// were in no beat, and the wait for a takeover starts only once they are in.
func (n *Node) follow() {
	if n.fetching || n.quitting || n.now < n.restTill || n.sessions == nil && !n.partial && !n.load() {
		return
	}
	if n.partial {
		n.copy()
		return
	}
	if next := n.Store.Position().Index + 1; n.known >= next || n.now.Sub(n.heard) > n.Interval() || n.level == 0 {
		n.fetching = true
		n.Host.Fetch(next, n.known)
	}
}

func (n *Node) load() bool {
	sessions, err := engine.LoadReplica(n.Store)
	if err = cmp.Or(err, n.term.load(n.Store)); err != nil {
		n.rest("the sessions cannot be loaded", err)
		return false
	}
	n.sessions = sessions
	return true
}

func (n *Node) rest(what string, problem error) {
	n.report(what, problem)
	n.restTill = n.now.Add(retryAfter)
}

// Fetched answers Host.Fetch.
func (n *Node) Fetched(now controller.Time, batches []*journal.Batch, err error) {
	n.now, n.fetching = now, false
	held := n.Store.Position().Index
	batches = slices.DeleteFunc(batches, func(b *journal.Batch) bool { return b.Index <= held })
	switch {
	case n.phase != following || n.sessions == nil:
		return
	case errors.Is(err, ErrDropped):
		n.Logger.Info("copying the journal from another node", "reason", err)
		n.copy()
		return
	case len(batches) > 0 && !n.take(batches):
		return
	}
	n.report("the shard's journal cannot be read", err)
	// A node that has just started knows of nothing, so only an empty answer tells it that it is level.
	switch behind := n.known > n.Store.Position().Index || n.level == 0 && len(batches) > 0; {
	case !behind && err == nil:
		n.level = now
	case behind && len(batches) > 0:
		n.follow()
	}
	n.claimIfDue()
}

// take stores batches of the log, and steps the sessions through them.
func (n *Node) take(batches []*journal.Batch) bool {
	epoch, last := n.Store.Position().Epoch, batches[len(batches)-1]
	n.heard, n.known, n.claim = n.now, max(n.known, last.Index), nil
	if err := n.Store.AppendAll(batches); err != nil {
		n.rest("the journal cannot be written", err)
		return false
	}
	err := n.sessions.Follow(batches)
	for _, b := range batches {
		if err = cmp.Or(err, n.term.follow(b)); b.Epoch > epoch && n.term.Run == n.Run {
			n.sessions.Claimed(b.Index)
		}
		epoch = b.Epoch
	}
	if err != nil {
		n.sessions = nil
		n.rest("the journal cannot be followed", err)
		return false
	}
	if n.term.Run == n.Run && n.vacancy.Epoch < last.Epoch { // its own claim, which it has not acted on
		n.vacancy = Release{Epoch: last.Epoch}
	}
	return true
}

func (n *Node) copy() {
	n.phase, n.sessions, n.claim, n.partial = copying, nil, nil, true
	n.Host.Copy()
}

// Copied answers Host.Copy.
func (n *Node) Copied(now controller.Time, err error) {
	n.now, n.heard, n.phase, n.partial = now, now, following, err != nil
	if err != nil {
		n.rest("the journal cannot be copied", err)
	}
}

func (n *Node) upToDate() bool {
	return n.phase == following && n.sessions != nil && n.now >= n.restTill && n.level != 0 && n.now.Sub(n.level) < 2*n.Timeout
}

// ownerIsGone reports whether the last owner's lease has certainly run out; see lease.go.
func (n *Node) ownerIsGone() bool {
	released := n.vacancy.Epoch != 0 && n.vacancy.Epoch == n.Store.Position().Epoch
	if neverOwned := n.term.seq == 0; neverOwned || released && (n.vacancy.To == "" || n.vacancy.To == n.Name) {
		return n.connected()
	}
	wait := max(n.Timeout, n.term.Timeout)
	// An owner that does not know of this node may be going on by the promises of those that it knows.
	if !released && len(n.term.Standbys) > 0 && n.term.Node != n.Name && !slices.Contains(n.term.Standbys, n.Name) {
		wait += n.term.Outage
	}
	return n.onMostLinks(func(l link) bool { return l.until.Sub(max(l.since, n.heard)) >= wait })
}

func (n *Node) claimIfDue() {
	last := n.Store.Position()
	switch {
	case n.phase != following, n.quitting, n.fatal != nil, n.sessions == nil, n.level == 0, n.known > last.Index:
		return
	case n.now.Sub(n.claimSent) < n.Interval(), !n.ownerIsGone():
		return
	}
	segment := &journal.Segment{Stream: EpochStream, First: n.term.seq + 1}
	segment.AddData(n.now, n.encodeNote(nil))
	// The claim keeps the time of the last batch, which is where the gap in each session begins.
	n.claim = &journal.Batch{
		Position: journal.Position{Index: last.Index + 1, Epoch: last.Epoch + 1, Node: n.Name, At: last.At},
		Segments: []*journal.Segment{segment},
	}
	n.phase, n.claimSent = claiming, n.now
	n.Host.Claim(n.claim)
}

// Claimed answers Host.Claim. If the claim has landed after all, a fetch will show it.
func (n *Node) Claimed(now controller.Time, err error) {
	n.now, n.phase = now, following
	claim, previous := n.claim, n.term
	switch {
	case errors.Is(err, ErrFenced):
		n.known = max(n.known, claim.Index)
	case err != nil:
		n.report("the active role cannot be claimed", err)
	case n.take([]*journal.Batch{claim}) && !n.quitting && now < n.leaseFrom(n.claimSent):
		n.own(claim.Epoch, previous)
	}
}
