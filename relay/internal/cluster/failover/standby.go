package failover

import (
	"errors"
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/keyring"
	"github.com/talkstick/talkstick/relay/internal/engine"
)

// retryAfter spaces out the attempts that are costly: to load every session, and to copy a store.
const retryAfter = time.Second

// standbyState is the state of a node that follows the log.
type standbyState struct {
	sessions     *engine.Replica // nil until they are loaded
	partialCopy  bool            // a copy of a peer's store has begun, and has not succeeded yet
	fetching     bool
	backoffUntil controller.Time
	knownIndex   uint64          // the highest that is known to exist
	caughtUp     controller.Time // when it last held all that there was; zero if it never has
	standbySince controller.Time

	activeSeen  controller.Time // the last sign of an active node: a heartbeat, or a batch
	promise     Promise
	ownRelease  Release // of the last epoch in which this node was active
	lastRelease Release // the latest from any node

	claim     *journal.Batch // the last attempt, for as long as that could still land
	claimSent controller.Time
}

func (n *Node) receiveAsStandby(h Heartbeat) {
	n.knownIndex = max(n.knownIndex, h.Index)
	if h.Release.Epoch > n.lastRelease.Epoch {
		n.lastRelease = h.Release
	}
	position := n.Store.Position()
	if h.Active && h.Epoch >= position.Epoch {
		n.activeSeen = n.now
		if n.claim == nil {
			n.promise = Promise{Run: h.Run, Sent: h.Sent}
		}
		switch {
		case h.Index > position.Index:
		case h.Epoch == position.Epoch && h.Node == position.Node:
			n.caughtUp = n.now
		default: // its epoch has begun within what this node holds, so it must ask the log who is right
			n.caughtUp = 0
		}
	}
	if n.phase == following && n.knownIndex > position.Index {
		n.follow()
	}
	n.claimIfDue()
}

// follow fetches when there are new batches, and also when the active node has gone quiet: no heartbeat
// told of its last batches, and the wait for a takeover starts only once they are in.
func (n *Node) follow() {
	if n.fetching || n.quitting || n.fatal != nil || n.now < n.backoffUntil {
		return
	}
	if n.partialCopy {
		n.startCopy()
		return
	}
	if n.sessions == nil {
		if err := n.loadSessions(); err != nil {
			n.backOff("the sessions cannot be loaded", err)
			return
		}
	}
	next := n.Store.Position().Index + 1
	if n.knownIndex >= next || n.now.Sub(n.activeSeen) > n.Interval() || n.caughtUp == 0 {
		n.fetching = true
		n.Host.Fetch(next, n.knownIndex)
	}
}

func (n *Node) loadSessions() error {
	sessions, err := engine.LoadReplica(n.Store)
	if err != nil {
		return err
	}
	if err := n.record.load(n.Store); err != nil {
		return err
	}
	if err := n.checkKeys(); err != nil {
		return err
	}
	n.sessions = sessions
	return nil
}

func (n *Node) backOff(what string, problem error) {
	if errors.Is(problem, keyring.ErrNoKey) { // only the operator can mend that
		n.fatal = problem
	} else {
		n.report(what, problem)
	}
	n.backoffUntil = n.now.Add(retryAfter)
}

// Fetched answers Host.Fetch.
func (n *Node) Fetched(now controller.Time, batches []*journal.Batch, err error) {
	n.now = now
	n.fetching = false
	if n.phase != following || n.sessions == nil {
		return
	}
	if stopped := n.stopIfDiverged(err); stopped {
		return
	}
	if errors.Is(err, ErrDropped) {
		n.Logger.Info("copying the journal from another node", "reason", err)
		n.startCopy()
		return
	}
	held := n.Store.Position().Index
	batches = slices.DeleteFunc(batches, func(b *journal.Batch) bool { return b.Index <= held })
	if len(batches) > 0 {
		if applied := n.apply(batches); !applied {
			return
		}
	}
	n.report("the shard's journal cannot be read", err)
	if err == nil && len(batches) == 0 {
		n.forgetLostBatches()
	}
	// A node that has just started knows of no index, so only an empty answer tells it that it has caught up.
	behind := n.knownIndex > n.Store.Position().Index || n.caughtUp == 0 && len(batches) > 0
	switch {
	case !behind && err == nil:
		n.caughtUp = now
	case behind && len(batches) > 0:
		n.follow()
	}
	n.claimIfDue()
}

// apply stores batches of the log, and steps the sessions through them. If it fails, the node backs off.
func (n *Node) apply(batches []*journal.Batch) (applied bool) {
	epochBefore := n.Store.Position().Epoch
	last := batches[len(batches)-1]
	n.activeSeen = n.now
	n.knownIndex = max(n.knownIndex, last.Index)
	n.claim = nil
	if err := n.Store.AppendAll(batches); err != nil {
		n.backOff("the journal cannot be written", err)
		return false
	}
	if err := n.replay(batches, epochBefore); err != nil {
		n.sessions = nil
		n.backOff("the journal cannot be followed", err)
		return false
	}
	// If the last claim is its own, which it has not acted on, then nobody holds a lease.
	if n.record.Run == n.Run && n.lastRelease.Epoch < last.Epoch {
		n.lastRelease = Release{Epoch: last.Epoch}
	}
	return true
}

// replay brings the sessions and the epoch record up to date, and tells the sessions of this node's own claims.
func (n *Node) replay(batches []*journal.Batch, epoch uint64) error {
	if err := n.sessions.Follow(batches); err != nil {
		return err
	}
	for _, b := range batches {
		if err := n.record.follow(b); err != nil {
			return err
		}
		if b.Epoch > epoch && n.record.Run == n.Run {
			n.sessions.Claimed(b.Index)
		}
		epoch = b.Epoch
	}
	return n.checkKeys()
}

func (n *Node) startCopy() {
	n.phase = copying
	n.partialCopy = true
	n.sessions = nil
	n.claim = nil
	n.Host.Copy()
}

// Copied answers Host.Copy.
func (n *Node) Copied(now controller.Time, err error) {
	n.now = now
	n.activeSeen = now
	n.phase = following
	n.partialCopy = err != nil
	if stopped := n.stopIfDiverged(err); stopped {
		return
	}
	if err != nil {
		n.backOff("the journal cannot be copied", err)
	}
}

func (n *Node) upToDate() bool {
	able := n.phase == following && n.fatal == nil && n.sessions != nil && n.now >= n.backoffUntil
	return able && n.caughtUp != 0 && n.now.Sub(n.caughtUp) < 2*n.Timeout
}

// lastLeaseIsOver reports whether the last active node has certainly stopped sending; see lease.go.
func (n *Node) lastLeaseIsOver() bool {
	newShard := n.record.seq == 0
	released := n.lastRelease.Epoch != 0 && n.lastRelease.Epoch == n.Store.Position().Epoch
	mayGoFirst := n.lastRelease.To == "" || n.lastRelease.To == n.Name
	if newShard || released && mayGoFirst {
		return n.connected()
	}
	wait := max(n.Timeout, n.record.Timeout)
	// An active node that does not know of this one may keep its lease by the promises of those that it knows.
	known := n.record.Node == n.Name || slices.Contains(n.record.Standbys, n.Name)
	if !released && !known && len(n.record.Standbys) > 0 {
		wait += n.record.Outage
	}
	return n.onMostLinks(func(l link) bool { return l.until.Sub(max(l.since, n.activeSeen)) >= wait })
}

func (n *Node) claimIfDue() {
	last := n.Store.Position()
	switch {
	case n.phase != following, n.quitting, n.fatal != nil:
		return
	case n.sessions == nil, n.caughtUp == 0, n.knownIndex > last.Index:
		return
	case n.now.Sub(n.claimSent) < n.Interval(), !n.lastLeaseIsOver(), n.yieldsToStandby():
		return
	}
	segment := &journal.Segment{Stream: EpochStream, First: n.record.seq + 1}
	segment.AddData(n.now, n.encodeRecord(nil, last.Index+1))
	// The claim keeps the time of the last batch, which is where the gap in each session begins.
	n.claim = &journal.Batch{
		Position: journal.Position{Index: last.Index + 1, Epoch: last.Epoch + 1, Node: n.Name, At: last.At},
		Segments: []*journal.Segment{segment},
	}
	n.phase = claiming
	n.claimSent = n.now
	n.Host.Claim(n.claim)
}

// Claimed answers Host.Claim. If the claim has landed despite an error, a fetch will show it.
func (n *Node) Claimed(now controller.Time, err error) {
	n.now = now
	n.phase = following
	claim := n.claim
	if stopped := n.stopIfDiverged(err); stopped {
		return
	}
	if errors.Is(err, ErrFenced) {
		n.knownIndex = max(n.knownIndex, claim.Index)
		return
	}
	if err != nil {
		n.report("the active role cannot be claimed", err)
		return
	}
	previous := n.record
	applied := n.apply([]*journal.Batch{claim})
	// After a late answer, another node may have read the claim, waited its timeout and taken over.
	inTime := now < n.leaseFrom(n.claimSent)
	if applied && inTime && !n.quitting {
		n.becomeActive(claim.Epoch, previous)
	}
}
