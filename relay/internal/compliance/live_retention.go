package compliance

import (
	"errors"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/audit"
)

// expireLive erases the metadata of a session that is still live, by the age of each entry.
func (a *Active) expireLive(id string, before controller.Time) error {
	if a.Format() < journal.Format { // an older node could neither resume it nor replay it
		return nil
	}
	more, err := a.notary.TrimSession(id, before, func(seq uint64) (*journal.Start, error) {
		return projector.StartAfter(a.Store, id, seq)
	})
	if err != nil {
		return err
	}
	if more {
		a.moreExpired.Store(true)
	}
	err = journal.EachStream(a.Store, journal.DialogStream(id, ""), func(stream journal.Stream) error {
		if audit.IsCallIndex(stream) { // it is written once, and may stand for later calls too
			return nil
		}
		return a.expireStream(stream, before, func(head journal.Head) (bool, error) { return head.Ended, nil })
	})
	if err != nil {
		return err
	}
	phones := journal.PhoneStream(id, "")
	return journal.EachStream(a.Store, phones, func(stream journal.Stream) error {
		who := strings.TrimPrefix(string(stream), string(phones))
		return a.expireStream(stream, before, func(journal.Head) (bool, error) { return a.hasLeft(id, who) })
	})
}

func (a *Active) hasLeft(id, who string) (bool, error) {
	session, err := projector.Load(a.Store, id)
	if err != nil {
		return false, err
	}
	_, present := session.Machine.Member(who)
	return !present, nil
}

var errNotExpired = errors.New("the rest has not expired")

// expireStream erases the old entries of a dialog's or phone's stream. The last one stays until the call is over.
func (a *Active) expireStream(
	stream journal.Stream, before controller.Time, isOver func(journal.Head) (bool, error),
) error {
	head, err := a.Store.Head(stream)
	if err != nil || head.First >= before {
		return err
	}
	if head.Last < before {
		over, err := isOver(head)
		if err != nil {
			return err
		}
		if over {
			return a.notary.Drop(0, stream)
		}
	}
	through := head.Trimmed
	err = journal.Read(a.Store, stream, 1, func(e *journal.Entry) error {
		if e.At >= before || e.Seq >= head.Count {
			return errNotExpired
		}
		through = e.Seq
		return nil
	})
	if err != nil && !errors.Is(err, errNotExpired) {
		return err
	}
	if through == head.Trimmed {
		return nil
	}
	return a.write([]journal.Change{{Stream: stream, Trim: through}}) // it has no checkpoints to sign for
}
