package replay

import (
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/internal/handsets"
)

// finalState is how things stand where a replay stops.
type finalState struct {
	*projector.Session
	at       controller.Time
	handsets []handsetState
}

type handsetState struct {
	ID    string           `json:"id"`
	Floor string           `json:"floor,omitempty"`
	State controller.State `json:"state"`
	Exact bool             `json:"exact"`
}

// replay runs the reducers over every entry, and shows those that the options choose.
func (r *reading) replay(show func(*journal.Entry) error) (*finalState, error) {
	var (
		session = new(projector.Session)
		tracker handsets.Tracker
		chosen  = filter{reading: r, show: show}
	)
	err := r.read(func(e *journal.Entry) error {
		if err := session.Apply(e); err != nil {
			return err
		}
		tracker.Add(e)
		return chosen.add(e)
	})
	if session.Machine == nil || !readable(err) {
		return nil, err
	}
	end := &finalState{Session: session, at: r.until, handsets: []handsetState{}}
	if r.until == projector.Forever || err != nil {
		end.at = session.At
	}
	present := session.Machine.View().Participants
	for _, t := range tracker.Tracks(end.at, r.exact) {
		if r.shows(t.ID) && slices.ContainsFunc(present, func(m controller.MemberView) bool { return m.ID == t.ID }) {
			end.handsets = append(end.handsets, handsetState{t.ID, t.Floor, t.At(end.at), t.Exact})
		}
	}
	return end, err
}

// filter passes what concerns the chosen participants or the whole session. An action comes with
// the event that led to it, whoever's that was.
type filter struct {
	*reading
	show    func(*journal.Entry) error
	waiting *journal.Entry // an event that has not been shown
}

func (f *filter) add(e *journal.Entry) error {
	switch {
	case e.At < f.from, projector.Restates(e):
		return nil
	case f.chosen == nil || f.session.Role == controller.Client:
	case e.Event != nil && !f.chosen[e.Event.Who] && (e.Event.Who != "" || e.Event.Kind == controller.TimerFired):
		f.waiting = e.Clone()
		return nil
	case e.Action == nil:
		f.waiting = nil
	case e.Action.Who != "" && !f.chosen[e.Action.Who]:
		return nil
	case f.waiting != nil:
		if err := f.show(f.waiting); err != nil {
			return err
		}
		f.waiting = nil
	}
	return f.show(e)
}
