// Package notary makes a journal tamper-evident, off the path of decisions.
//
// A stream's entries are the salted leaves of a Merkle tree, whose root is signed from time to
// time as a checkpoint. Any one entry can then be proven without showing the others. Every
// checkpoint and erasure also goes into the ledger, which each stream is held to (ledger_check.go).
// All of this is kept in the journal itself, and so reaches a standby like any other entry.
// docs/audit-format.md gives the formats.
//
// Start with Notary.Sign, then read Prover and Verify. A stamp is a checkpoint as the journal stores it.
package notary

import (
	"errors"
	"fmt"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// KeysStream holds a journal's Ring.
const KeysStream journal.Stream = "audit/keys"

// flushAtBytes is the size from which waiting changes are written, which keeps each write well within one batch.
const flushAtBytes = 48 << 10

// Notary signs for one journal. A journal has one at a time, and it is not safe for concurrent use.
// What its methods do is durable after Flush; if a write fails, all since the last may have to be done again.
type Notary struct {
	Store journal.Store
	Key   Key
	Now   func() controller.Time
	// Write makes changes durable together, and readable from Store, with all that it was given before.
	Write func([]journal.Change) error
	// Since, if set, is when this notary's relay began to write. Should the ledger be damaged, older entries
	// get no checkpoint, as they may have had another.
	Since controller.Time

	ledger       *ledger // nil until it is needed
	waiting      []journal.Change
	touched      map[journal.Stream]bool
	size         int
	writeInDoubt bool // a write has failed, and may yet take effect
}

// awaitFailedWrite waits until a failed write has either taken effect or not. To go on from a guess could
// sign two different checkpoints for the same entries.
func (n *Notary) awaitFailedWrite() (err error) {
	if n.writeInDoubt {
		err = n.Write(nil)
		n.writeInDoubt = err != nil
	}
	return err
}

// Sign brings a stream's checkpoints up to its last entry. It refuses, with journal.ErrDamaged, a stream that
// disagrees with the ledger. A session's content is signed ahead of its final checkpoint, and never after.
func (n *Notary) Sign(stream journal.Stream) error {
	head, last, err := n.progress(stream)
	if err != nil {
		return err
	}
	if last.Size < head.Count && n.ledger == nil {
		if err := n.openLedger(); err != nil {
			return err
		}
		return n.Sign(stream) // to open the ledger may have signed some of it
	}
	if last.Size < head.Count && head.Ended && stream.IsSession() {
		for _, content := range contentOf(stream) {
			if err := n.Sign(content); err != nil && !errors.Is(err, journal.ErrDamaged) { // its own turn reports that
				return err
			}
		}
	}
	for last.Size < head.Count {
		last, err = n.signNext(stream, head, last)
		if err != nil {
			return err
		}
		if err := n.flushIfFull(); err != nil {
			return err
		}
	}
	return nil
}

// progress returns how far a stream and its checkpoints have got.
func (n *Notary) progress(stream journal.Stream) (head journal.Head, last stamp, err error) {
	head, err = n.settledHead(stream)
	if err != nil || head.Count == 0 {
		return head, last, err
	}
	last, err = lastStamp(n.Store, stream)
	return head, last, err
}

// settledHead returns a stream's head once no write of this notary's can still change it.
func (n *Notary) settledHead(stream journal.Stream) (journal.Head, error) {
	if err := n.awaitFailedWrite(); err != nil {
		return journal.Head{}, err
	}
	if n.touched[stream] {
		if err := n.Flush(); err != nil {
			return journal.Head{}, err
		}
	}
	return journal.HeadOrEmpty(n.Store, stream)
}

func (n *Notary) signNext(stream journal.Stream, head journal.Head, last stamp) (stamp, error) {
	through := min(head.Count, last.Size+maxPerStamp)
	remark := ""
	if head.Ended && through == head.Count {
		remark = remarkFinal
	}
	s, err := hashSpan(n.Store, stream, last, last.Secret, through)
	if err != nil {
		return last, err
	}
	if err := n.openLedger(); err != nil {
		return last, err
	}
	if err := n.ledger.checkSigning(stream, last, s.first, n.trust); err != nil {
		return last, err
	}
	next, err := s.sign(n.Key, stream, n.Now(), remark)
	if err != nil {
		return last, err
	}
	data, err := journal.Marshal(next)
	if err != nil {
		return last, err
	}
	return next, n.addToLedger(stream, next.Note, journal.Change{Stream: stampsOf(stream), Data: data})
}

// Trim erases a stream's entries from before a time, up to the last checkpoint that covers no later entry.
// The proofs of the others hold as before.
func (n *Notary) Trim(stream journal.Stream, before controller.Time) error {
	head, _, err := n.progress(stream)
	if err != nil || head.Count == head.Trimmed || head.First >= before {
		return err
	}
	var last stamp
	err = eachStamp(n.Store, stream, 1, func(s stamp) error {
		if s.Last >= before {
			return errStopReading
		}
		last = s
		return nil
	})
	if err != nil || last.Size <= head.Trimmed {
		return err
	}
	return n.trimThrough(stream, last)
}

// trimThrough erases the entries that a stamp covers, in one write with some other changes.
func (n *Notary) trimThrough(stream journal.Stream, last stamp, changes ...journal.Change) error {
	changes = append(changes, journal.Change{Stream: stream, Trim: last.Size})
	if last.seq > 1 { // the last stamp stays, since the tree goes on from its edge
		changes = append(changes, journal.Change{Stream: stampsOf(stream), Trim: last.seq - 1})
	}
	if err := n.signErasure(stream, last.Checkpoint, remarkTrimmed, changes...); err != nil {
		return err
	}
	return n.flushIfFull()
}

// Drop erases streams together, with their checkpoints. The ledger keeps the name and last root of each that had one.
// If it is for their age, expired is a time no earlier than their last entry; see Horizon.
func (n *Notary) Drop(expired controller.Time, streams ...journal.Stream) error {
	return n.DropWith(nil, expired, streams...)
}

// DropWith is Drop with further changes, such as a log's entry, that take effect in the same write or not at all.
func (n *Notary) DropWith(also []journal.Change, expired controller.Time, streams ...journal.Stream) error {
	if err := n.openLedger(); err != nil {
		return err
	}
	if slices.ContainsFunc(streams, func(stream journal.Stream) bool { return n.touched[stream] }) {
		if err := n.Flush(); err != nil {
			return err
		}
	}
	for _, stream := range streams {
		if err := n.drop(stream); err != nil {
			return err
		}
	}
	for _, change := range also {
		n.enqueue(change.Stream, change)
	}
	n.ledger.horizon = max(n.ledger.horizon, expired)
	return n.flushIfFull()
}

func (n *Notary) drop(stream journal.Stream) error {
	head, err := journal.HeadOrEmpty(n.Store, stream)
	h := n.ledger.streams[stream]
	if err != nil || head.Count == 0 && h.size == 0 {
		return err
	}
	last, damage := lastStamp(n.Store, stream) // a damaged stamp must not prevent the erasure
	if last.Size < h.size {
		last.Checkpoint = Checkpoint{Size: h.size, Root: h.root}
	}
	if last.Size == 0 && damage == nil {
		n.enqueue(stream, journal.Change{Stream: stream, Drop: true})
		return nil
	}
	return n.signErasure(stream, last.Checkpoint, remarkDropped, journal.Change{Stream: stream, Drop: true},
		journal.Change{Stream: stampsOf(stream), Drop: true})
}

// signErasure enters a signed record of an erasure in the ledger, so that it can be told from a loss.
func (n *Notary) signErasure(stream journal.Stream, c Checkpoint, remark string, changes ...journal.Change) error {
	c.Stream = stream
	c.Signed = n.Now()
	c.Remark = remark
	signed, err := n.Key.Sign(c.text())
	if err != nil {
		return fmt.Errorf("%s: %w", stream, err)
	}
	return n.addToLedger(stream, signed, changes...)
}

// addToLedger adds a note to the ledger, in the same write as the changes that it tells of.
func (n *Notary) addToLedger(stream journal.Stream, signed string, changes ...journal.Change) error {
	if err := n.openLedger(); err != nil {
		return err
	}
	c, err := parseCheckpoint(unsigned(signed))
	if err != nil {
		return err
	}
	n.ledger.note(c, false)
	n.enqueue(stream, append(changes, n.ledger.add(signed))...)
	return nil
}

// enqueue holds changes that concern a stream until the next Flush.
func (n *Notary) enqueue(stream journal.Stream, changes ...journal.Change) {
	if n.touched == nil {
		n.touched = map[journal.Stream]bool{}
	}
	n.touched[stream] = true
	n.waiting = append(n.waiting, changes...)
	for _, c := range changes {
		n.size += len(c.Stream) + len(c.Data)
	}
}

func (n *Notary) flushIfFull() error {
	if n.size < flushAtBytes {
		return nil
	}
	return n.Flush()
}

// Flush writes what is waiting, under a new checkpoint of the ledger.
func (n *Notary) Flush() error {
	if len(n.waiting) == 0 {
		return nil
	}
	closing, err := n.ledger.close(n.Key, n.Now())
	if err == nil {
		err = n.Write(append(n.waiting, closing...))
	}
	n.forgetWaiting()
	if err != nil {
		n.ledger = nil
		n.writeInDoubt = true
	}
	return err
}

func (n *Notary) forgetWaiting() {
	n.waiting = nil
	n.touched = nil
	n.size = 0
}
