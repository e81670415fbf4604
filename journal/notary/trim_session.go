package notary

import (
	"math"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// maxTrimmedAtOnce bounds the entries that one TrimSession reads, since nothing else is signed meanwhile.
const maxTrimmedAtOnce = 16 * maxPerStamp

// TrimSession is Trim for a session's own entries. In their place it writes and signs the journal.Start
// that startAfter returns for the last of them. It reports whether it has left some that are due.
func (n *Notary) TrimSession(
	id string, before controller.Time, startAfter func(seq uint64) (*journal.Start, error),
) (more bool, err error) {
	stream, starts := journal.SessionStream(id), journal.StartStream(id)
	if err := n.Sign(starts); err != nil { // a crash may have come between the last one and its checkpoint
		return false, err
	}
	last, more, err := n.checkExpired(stream, before)
	if err != nil || last.Size == 0 {
		return false, err
	}
	// The new start follows from the present one, and must not put a signature on an alteration either.
	replaced, _, err := n.checkExpired(starts, math.MaxInt64)
	if err != nil {
		return false, err
	}
	start, err := startAfter(last.Size)
	if err != nil {
		return false, err
	}
	data, err := journal.Marshal(start)
	if err != nil {
		return false, err
	}
	if err := n.Drop(before); err != nil { // with no streams, it only moves the horizon
		return false, err
	}
	if err := n.trimThrough(stream, last, journal.Change{Stream: starts, Data: data}); err != nil {
		return false, err
	}
	if err := n.Flush(); err != nil {
		return false, err
	}
	if err := n.Sign(starts); err != nil {
		return false, err
	}
	if replaced.Size == 0 {
		return more, nil
	}
	return more, n.trimThrough(starts, replaced) // by number, so that no clock can take the new one too
}

// checkExpired verifies a stream's entries up to a checkpoint that covers none from a time on, and returns that.
// It is the zero stamp if all of those have been erased already.
func (n *Notary) checkExpired(stream journal.Stream, before controller.Time) (last stamp, more bool, err error) {
	head, _, err := n.progress(stream)
	if err != nil {
		return last, false, err
	}
	var (
		previous stamp
		trust    *Trust
	)
	err = eachStamp(n.Store, stream, 1, func(s stamp) (err error) {
		switch {
		case s.Last >= before:
			return errStopReading
		case s.Size <= head.Trimmed:
			previous = s
			return nil
		case s.Size-head.Trimmed > maxTrimmedAtOnce:
			more = true
			return errStopReading
		case trust == nil:
			trust, err = n.trust()
			if err != nil {
				return err
			}
		}
		_, _, err = checkSpan(n.Store, trust, previous, s)
		previous = s
		last = s
		return err
	})
	return last, more, err
}
