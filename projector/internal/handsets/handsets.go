// Package handsets works out each handset's U state over a session: exactly from the handset's
// own journal, and otherwise by feeding the client's reducer with the traffic that the relay saw.
// An inferred state assumes that every message arrived, and at once. Start with Tracker.Add.
package handsets

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/client"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
)

// Track is the history of one handset on one floor.
type Track struct {
	ID      string   `json:"id"`
	Floor   string   `json:"floor,omitempty"`
	Exact   bool     `json:"exact"`
	Changes []Change `json:"changes"`

	machine controller.Machine // nil while there is nothing to infer
}

// Change is a U state and when it was entered.
type Change struct {
	At    controller.Time  `json:"at"`
	State controller.State `json:"state"`
}

// At returns the state at a moment.
func (t *Track) At(at controller.Time) controller.State {
	state := controller.StartStop
	for _, c := range t.Changes {
		if c.At <= at {
			state = c.State
		}
	}
	return state
}

// StartAt drops the changes that had been superseded by a moment.
func (t *Track) StartAt(from controller.Time) {
	for len(t.Changes) > 1 && t.Changes[1].At < from {
		t.Changes = t.Changes[1:]
	}
	if len(t.Changes) > 0 {
		t.Changes[0].At = max(t.Changes[0].At, from)
	}
}

// Tracker is fed a session's entries in order. The zero value is ready for entry 1.
type Tracker struct {
	session controller.Session
	tracks  []*Track
	byID    map[string][]*Track
	event   controller.Event
	outcome controller.Outcome
}

// Add takes the next entry.
func (k *Tracker) Add(e *journal.Entry) {
	if e.Event != nil {
		k.onEvent(e.Event)
		return
	}
	switch a := e.Action; {
	case a == nil:
	case a.Kind == controller.Send:
		received := controller.Event{Kind: controller.MessageIn, At: e.At, Message: a.Message, MCPTT: a.MCPTT}
		k.feed(k.find(a.Who, a.Floor), received)
	case a.Kind == controller.HandsetChanged && len(k.tracks) > 0:
		k.tracks[0].Changes = append(k.tracks[0].Changes, Change{e.At, a.To})
	case a.To == controller.Ended:
		ended := k.byID[a.Who]
		if a.Kind == controller.SessionChanged {
			ended = k.tracks
		}
		for _, t := range ended {
			k.feed(t, controller.Event{Kind: controller.End, At: e.At})
		}
	}
}

func (k *Tracker) onEvent(ev *controller.Event) {
	switch {
	case ev.Kind == controller.Open && ev.Session != nil:
		k.session = *ev.Session
		k.byID = map[string][]*Track{}
		if ev.Member != nil { // a handset's own journal
			k.track(ev.Member.ID, "").Exact = true
		}
	case ev.Member != nil && k.byID != nil && k.session.Role != controller.Client:
		k.onMember(ev)
	case ev.Kind == controller.MessageIn:
		k.onMessage(k.find(ev.Who, ev.Floor), ev)
	case ev.RequestsFloor:
		k.feed(k.find(ev.Who, ""), controller.Event{Kind: controller.Press, At: ev.At})
	}
}

func (k *Tracker) onMember(ev *controller.Event) {
	m := ev.Member
	if _, isLeg := controller.HandsetOf(m.ID); isLeg {
		return
	}
	for _, e := range m.Endpoints() {
		if e.Channel != controller.MBCP {
			continue
		}
		t := k.track(m.ID, e.Floor)
		if ev.Kind == controller.Update && t.machine != nil {
			k.feed(t, controller.Event{Kind: controller.Update, At: ev.At, Member: m})
			continue
		}
		t.machine = client.New()
		k.feed(t, controller.Event{
			Kind: controller.Open, At: ev.At, Session: &k.session, Member: m,
			Handset: &controller.Handset{PreEstablished: m.PreEstablished},
		})
		call := controller.Handset{Origin: controller.Terminating}
		if m.ImplicitRequest && e.Floor == "" && ev.Cause != controller.Retention {
			call = controller.Handset{Origin: controller.Originating, Granted: m.GrantedInAnswer, Preload: m.Preload}
		}
		if !m.PreEstablished {
			k.feed(t, controller.Event{Kind: controller.Established, At: ev.At, Handset: &call})
		}
	}
}

// onMessage presses the buttons that would have made the handset send a message.
func (k *Tracker) onMessage(t *Track, ev *controller.Event) {
	switch m := ev.Message.Message.(type) {
	case mbcp.Request:
		// A handset that asks is plainly not sitting out a retry-after.
		k.feed(t, controller.Event{Kind: controller.TimerFired, At: ev.At, Timer: controller.T12})
		k.feed(t, controller.Event{
			Kind:    controller.Press,
			At:      ev.At,
			Handset: &controller.Handset{Priority: m.Priority},
		})
	case mbcp.Release:
		k.feed(t, controller.Event{Kind: controller.LetGo, At: ev.At})
	}
}

func (k *Tracker) find(id, floor string) *Track {
	for _, t := range k.byID[id] {
		if t.Floor == floor {
			return t
		}
	}
	return nil
}

func (k *Tracker) track(id, floor string) *Track {
	t := k.find(id, floor)
	if t == nil {
		t = &Track{ID: id, Floor: floor, Changes: []Change{}}
		k.tracks = append(k.tracks, t)
		k.byID[id] = append(k.byID[id], t)
	}
	return t
}

func (k *Tracker) feed(t *Track, ev controller.Event) {
	if t != nil && t.machine != nil {
		k.catchUp(t, ev.At)
		k.step(t, ev)
	}
}

// catchUp fires the handset's timers that ran out before now.
func (k *Tracker) catchUp(t *Track, now controller.Time) {
	for {
		due, running := t.machine.Due()
		if !running || due.At >= now {
			return
		}
		k.step(t, due.Event(due.At))
	}
}

func (k *Tracker) step(t *Track, ev controller.Event) {
	k.event = ev
	k.outcome.Reset()
	t.machine.Step(&k.event, &k.outcome)
	for i := range k.outcome.Actions {
		if a := &k.outcome.Actions[i]; a.Kind == controller.HandsetChanged {
			t.Changes = append(t.Changes, Change{ev.At, a.To})
		}
	}
}

// Tracks returns every handset's history up to a moment. A track in exact replaces the inferred one.
func (k *Tracker) Tracks(until controller.Time, exact []*Track) []*Track {
	tracks := make([]*Track, len(k.tracks))
	for i, t := range k.tracks {
		tracks[i] = t
		if t.machine != nil {
			k.catchUp(t, until)
		}
		if j := slices.IndexFunc(exact, func(own *Track) bool { return own.ID == t.ID && t.Floor == "" }); j >= 0 {
			tracks[i] = exact[j]
		}
	}
	return tracks
}

// ReadFiles returns the exact tracks in handsets' own journal files, once accept has passed each
// handset. Files of the same handset become one track.
func ReadFiles(
	paths []string, accept func(m *controller.Member, from, to controller.Time) error,
) (tracks []*Track, err error) {
	for _, path := range paths {
		own, err := readFile(path, accept)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		i := slices.IndexFunc(tracks, func(t *Track) bool { return t.ID == own.ID })
		if i < 0 {
			tracks = append(tracks, own)
			continue
		}
		tracks[i].Changes = append(tracks[i].Changes, own.Changes...)
		slices.SortStableFunc(tracks[i].Changes, func(a, b Change) int { return cmp.Compare(a.At, b.At) })
	}
	return tracks, nil
}

func readFile(path string, accept func(m *controller.Member, from, to controller.Time) error) (*Track, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	var (
		k        Tracker
		own      *controller.Member
		from, to controller.Time
	)
	err = journal.ReadFile(f, func(s *journal.Segment) error {
		return s.Each(0, func(e *journal.Entry) error {
			to = e.At
			if own == nil {
				if e.Event == nil || e.Event.Kind != controller.Open ||
					e.Event.Session == nil || e.Event.Member == nil {
					return errNotAHandset
				}
				own = e.Event.Member
				from = e.At
			}
			k.Add(e)
			return nil
		})
	})
	if err != nil {
		return nil, err
	}
	if own == nil {
		return nil, errNotAHandset
	}
	return k.tracks[0], accept(own, from, to)
}

var errNotAHandset = errors.New("this is not a handset's own journal")
