package projector

import (
	"cmp"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/uri"
)

// RefusedPrefix begins the id of each session that holds only a call which the relay refused. Such a session has no
// group and no participant, so that it is never taken for the group's own, and no label finds it.
const RefusedPrefix = "refused-"

// RefusedCall is a call that the relay turned away, with the status and the reason that its caller was given.
type RefusedCall controller.Call

// Name returns the URI that the call is found by: its caller's, or the one that came with a wrong password.
func (c RefusedCall) Name() string { return cmp.Or(c.From, c.Claimed) }

// refusedCalls returns the calls that such a session holds.
func refusedCalls(src journal.Source, id string) (calls []RefusedCall, err error) {
	if !strings.HasPrefix(id, RefusedPrefix) {
		return nil, nil
	}
	err = journal.Read(src, journal.SessionStream(id), 1, func(e *journal.Entry) error {
		ev := e.Event
		if ev != nil && ev.Call != nil && (ev.Cause == controller.Refused || ev.Cause == controller.WrongPassword) {
			calls = append(calls, RefusedCall(*ev.Call))
		}
		return nil
	})
	return calls, err
}

// admitsRefusal reports whether a session holds a refused call by the query's participant to its group.
// One that is damaged is listed, so that the damage shows.
func (q Query) admitsRefusal(src journal.Source, id string) bool {
	calls, err := refusedCalls(src, id)
	return err != nil || slices.ContainsFunc(calls, func(call RefusedCall) bool {
		return (q.Participant == "" || uri.Names(q.Participant, call.Name())) &&
			(q.Group == "" || call.ToGroup && uri.Names(q.Group, call.To))
	})
}

func (q Query) withRefusals(src journal.Source, summary Summary) Summary {
	if q.Refused {
		summary.Refused, _ = refusedCalls(src, summary.ID) // the summary has any error already
	}
	return summary
}
