package engine

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
)

// Warm holds the live sessions as the journal leaves them, with their routes. A standby keeps one
// in step, so that a takeover has nothing to replay and nothing to rebuild.
type Warm struct {
	states map[string]*projector.Session // by id, as the roster's sessions are
	roster
	stale []seat

	farewell   uint64 // the index of the last batch with one
	quietUntil uint64 // no engine has run from that batch to this one
}

// seat names a participant whose routes are out of date, or with no who a whole session.
type seat struct{ session, who string }

// LoadWarm loads the sessions that are live where a journal ends.
func LoadWarm(store journal.Store) (*Warm, error) {
	sessions, err := projector.LoadLive(store)
	if err != nil {
		return nil, err
	}
	w := &Warm{states: make(map[string]*projector.Session, len(sessions))}
	for _, p := range sessions {
		w.states[p.Machine.Session().ID] = p
	}
	w.rebuild()
	w.farewell, err = journal.LastFarewell(store)
	w.quietUntil = w.farewell
	return w, err
}

// Len returns how many sessions there are.
func (w *Warm) Len() int { return len(w.states) }

// States lists the sessions by id, so that a simulated run repeats exactly.
func (w *Warm) States() []*projector.Session {
	sessions := make([]*projector.Session, 0, len(w.states))
	for _, id := range slices.Sorted(maps.Keys(w.states)) {
		sessions = append(sessions, w.states[id])
	}
	return sessions
}

func (w *Warm) sessionOf(p *projector.Session) *session { return w.sessions[p.Machine.Session().ID] }

// Follow steps the sessions through the journal's next batches. After an error w must be thrown away.
func (w *Warm) Follow(batches []*journal.Batch) error {
	for _, b := range batches {
		for _, segment := range b.Segments {
			if segment.Stream == journal.Farewells {
				w.farewell, w.quietUntil = b.Index, b.Index
			}
			if err := w.apply(segment); err != nil {
				return fmt.Errorf("%s: %w", segment.Stream, err)
			}
		}
	}
	if len(w.stale) > 0 {
		w.reroute()
	}
	return nil
}

// Claimed says that a batch is this node's own claim, which no engine has acted on. A farewell before it still holds.
func (w *Warm) Claimed(index uint64) {
	if w.quietUntil == index-1 {
		w.quietUntil = index
	}
}

// HandedOver reports whether a journal that ends at last has lost nothing, by the word of a farewell.
func (w *Warm) HandedOver(last journal.Position) bool { return w.quietUntil == last.Index }

// apply passes over the entries that it has had, since a store that was copied is ahead of its position.
func (w *Warm) apply(segment *journal.Segment) (err error) {
	if !segment.Stream.IsSession() {
		return nil
	}
	id := segment.Stream.Name()
	p := w.states[id]
	switch {
	case segment.Ended:
		delete(w.states, id)
		w.stale = append(w.stale, seat{session: id})
		return nil
	case p == nil && segment.First > 1:
		return nil
	case p == nil:
		p = new(projector.Session)
	}
	if snapshot := segment.Snapshot; snapshot != nil && snapshot.Seq >= p.Seq {
		// During an upgrade, what the other build decided counts, and not what this one would have.
		if snapshot.Rules != controller.Rules {
			if p, err = projector.FromSnapshot(snapshot); err != nil {
				return err
			}
		}
		p.SnapshotSeq = snapshot.Seq
	}
	if w.states[id] != p {
		w.states[id], w.stale = p, append(w.stale, seat{session: id})
	}
	return segment.Each(p.Seq+1, func(entry *journal.Entry) error {
		err := p.Apply(entry)
		if err == nil && entry.Event != nil {
			w.noteChanges(id, entry.Event, p.Outcome().Actions)
		}
		return err
	})
}

func (w *Warm) noteChanges(id string, ev *controller.Event, actions []controller.Action) {
	switch {
	case ev.Gap != nil && ev.Gap.State != nil:
		w.stale = append(w.stale, seat{session: id})
	case ev.Member != nil:
		w.stale = append(w.stale, seat{id, ev.Who})
	}
	for i := range actions {
		if a := &actions[i]; a.Kind == controller.ParticipantChanged && a.To == controller.Ended {
			w.stale = append(w.stale, seat{id, a.Who})
		}
	}
}

// reroute drops all that is stale before it adds anything, since an address may have passed
// from one session to another, and a batch does not say which of them came first.
func (w *Warm) reroute() {
	slices.SortFunc(w.stale, func(a, b seat) int { return cmp.Or(cmp.Compare(a.session, b.session), cmp.Compare(a.who, b.who)) })
	stale := slices.Compact(w.stale)
	w.stale = nil
	for _, at := range stale {
		switch s := w.sessions[at.session]; {
		case s == nil:
		case at.who == "":
			w.vacate(s)
			delete(w.sessions, s.id)
		default:
			w.dropMember(s, at.who)
		}
	}
	w.phones.prune()
	for _, at := range stale {
		switch p, s := w.states[at.session], w.sessions[at.session]; {
		case p == nil:
		case s == nil:
			w.enter(p)
		case !p.Broken && s.legs[at.who] == nil:
			if m, present := p.Machine.Member(at.who); present {
				w.addRoutes(s, &m.Member, 0)
			}
		}
	}
	// A copied store shows each session at another moment, and so may show one address in two.
	if w.routes.muddled {
		w.rebuild()
	}
}

func (w *Warm) rebuild() {
	w.roster = newRoster(len(w.states))
	for _, p := range w.States() {
		w.enter(p)
	}
}

func (w *Warm) enter(p *projector.Session) {
	s := w.addSession(p.Machine.Session())
	if p.Broken {
		return
	}
	members := p.Machine.View().Participants
	for i := range members {
		w.addRoutes(s, &members[i].Member, 0)
	}
}
