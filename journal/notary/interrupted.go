package notary

import (
	"errors"
	"math/bits"
	"slices"

	"github.com/talkstick/talkstick/journal"
)

// The first release signed an ended session ahead of its content, and wrote in between if a write was full.
// A crash just then left content without a checkpoint behind a final one, which otherwise means a forgery.
// It is accepted only while the ledger ends there, so a notary signs it before anything else.

// ledgerEnd follows a ledger's notes, to tell whether it ends in such an interruption.
type ledgerEnd struct {
	session journal.Stream // since whose final checkpoint there have been only full writes, and only of its content
	size    int            // at least that of the write which is being read
}

// add takes a note of some length, whose stream had a number of entries signed before.
func (e *ledgerEnd) add(c Checkpoint, length int, before uint64) {
	added := min(c.Size-min(before, c.Size), maxPerStamp)
	// The note is written twice, and the third time covers the streams' names and the stamp's small fields.
	e.size += 3*length + len(c.Root)*bits.OnesCount64(c.Size) + printSize*int(added)
	switch {
	case c.Stream.IsSession() && c.Remark == remarkFinal:
		e.session = c.Stream
	case e.session != "" && !slices.Contains(contentOf(e.session), c.Stream):
		e.session = ""
	}
}

// endWrite takes the volume's own checkpoint that ends each write.
func (e *ledgerEnd) endWrite() {
	if e.size < flushAtBytes {
		e.session = ""
	}
	e.size = 0
}

// signInterrupted signs the content that the ledger's last write may have left behind.
func (n *Notary) signInterrupted() error {
	l := n.ledger
	if l.end.session == "" {
		return nil
	}
	for _, content := range contentOf(l.end.session) {
		err := n.Sign(content)
		writeFailed := n.ledger == nil
		if writeFailed || err != nil && !errors.Is(err, journal.ErrDamaged) { // its own turn reports damage
			n.forgetWaiting()
			n.ledger = nil
			return err
		}
	}
	l.end = ledgerEnd{}
	return n.Flush()
}
