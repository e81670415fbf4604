package notary

import (
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// Prover proves entries of one stream, in rising order. Each is proven by the first checkpoint
// that covered it, which so also bounds when it was written.
type Prover struct {
	Store  journal.Store
	Stream journal.Stream
	Trust  *Trust // the journal's own keys
	// Key signs, at Now, for entries that have no checkpoint yet.
	Key Key
	Now controller.Time
	// Ledger must have been read for Stream. If it is nil, the prover reads its own.
	Ledger *Ledger

	held    bool // the stream agrees with the ledger
	trimmed uint64
	stamp   stamp
	signer  string
	span    *span
	signed  bool // stamp is this prover's own
	beyond  bool // the stored stamps have been left behind
}

// Checkpoint returns the signed checkpoint of the entry last proven, and the key that signed it.
func (p *Prover) Checkpoint() (signed, key string) { return p.stamp.Note, p.signer }

// Prove fails if the entry, or any other under its checkpoint, is not what was signed.
func (p *Prover) Prove(e *journal.Entry) (Proof, error) {
	if err := p.Check(e.Seq); err != nil {
		return Proof{}, err
	}
	held, err := p.span.ReadHashes([]int64{tlog.StoredHashIndex(0, int64(e.Seq)-1)})
	if err != nil || held[0] != p.span.leaf(e) {
		return Proof{}, fmt.Errorf("%w: %s, entry %d has changed while it was read",
			journal.ErrDamaged, p.Stream, e.Seq)
	}
	path, err := tlog.ProveRecord(p.span.size, int64(e.Seq)-1, p.span)
	return Proof{Salt: p.span.salt(nil, e.Seq), Path: path}, err
}

// CheckThrough is Check for each entry after the last one checked, up to seq. With 0 it only compares the
// stream's checkpoints and length with the ledger.
func (p *Prover) CheckThrough(seq uint64) error {
	if err := p.holdToLedger(); err != nil {
		return err
	}
	for max(p.stamp.Size, p.trimmed) < seq {
		if err := p.Check(max(p.stamp.Size, p.trimmed) + 1); err != nil {
			return err
		}
	}
	return nil
}

func (p *Prover) holdToLedger() (err error) {
	if p.held {
		return nil
	}
	if p.Ledger == nil {
		p.Ledger, err = ReadLedger(p.Store, p.Trust, func(stream journal.Stream) bool { return stream == p.Stream })
		if err != nil {
			return err
		}
	}
	head, err := journal.HeadOrEmpty(p.Store, p.Stream)
	if err != nil {
		return err
	}
	if err := p.Ledger.checkTrim(p.Stream, head); err != nil && p.Ledger.doubtUntil == 0 {
		return err
	}
	if err := p.Ledger.checkStamps(p.Store, p.Stream, head); err != nil {
		return err
	}
	p.held = true
	p.trimmed = head.Trimmed
	return nil
}

// Check verifies all the entries under the checkpoint that covers entry seq, without making a proof.
func (p *Prover) Check(seq uint64) error {
	if err := p.holdToLedger(); err != nil {
		return err
	}
	if seq > p.stamp.Size && !p.beyond {
		p.beyond = true
		err := eachStamp(p.Store, p.Stream, p.stamp.seq+1, func(next stamp) (err error) {
			before := p.stamp
			p.stamp = next
			if next.Size < seq {
				return nil
			}
			p.span, p.signer, err = checkSpan(p.Store, p.Trust, before, next)
			if err != nil {
				return err
			}
			p.beyond = false
			return errStopReading
		})
		if err != nil {
			return err
		}
	}
	for seq > p.stamp.Size {
		head, err := p.Store.Head(p.Stream)
		if err != nil {
			return err
		}
		p.span, err = hashSpan(p.Store, p.Stream, p.stamp, p.stamp.Secret, min(head.Count, p.stamp.Size+maxPerStamp))
		if err != nil {
			return err
		}
		if !p.signed {
			trust := func() (*Trust, error) { return p.Trust, nil }
			if err := p.Ledger.checkSigning(p.Stream, p.stamp, p.span.first, trust); err != nil {
				return err
			}
		}
		p.stamp, err = p.span.sign(p.Key, p.Stream, p.Now, remarkExport)
		if err != nil {
			return err
		}
		p.signer = p.Key.Public()
		p.signed = true
	}
	return nil
}
