package engine

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/relay/internal/commit"
	"github.com/talkstick/talkstick/relay/internal/msrp/conceal"
)

// Replica holds the live sessions as the journal leaves them, with their routes and the heads of their
// streams. A standby keeps one in step, so that a takeover has nothing to replay, rebuild or read.
type Replica struct {
	roster
	store  journal.Store
	states map[string]*projector.Session // by id, as the roster's sessions are
	stale  []participantRef              // whose routes are out of date

	handoverMarkers *commit.Writer
	markerBatch     uint64 // the index of the last batch with a handover marker
	quietUntil      uint64 // no engine has run from that batch to this one
}

// participantRef names a participant, or with no who a whole session.
type participantRef struct{ session, who string }

// LoadReplica loads the sessions that are live where a journal ends.
func LoadReplica(store journal.Store) (*Replica, error) {
	states, err := projector.LoadLive(store)
	if err != nil {
		return nil, err
	}
	r := &Replica{store: store, states: make(map[string]*projector.Session, len(states))}
	for _, state := range states {
		r.states[state.Machine.Session().ID] = state
	}
	if err := r.rebuild(); err != nil {
		return nil, err
	}
	r.handoverMarkers, err = r.writerOf(journal.Farewells)
	if err != nil {
		return nil, err
	}
	r.markerBatch, err = journal.LastFarewell(store)
	if err != nil {
		return nil, err
	}
	r.quietUntil = r.markerBatch
	return r, nil
}

// Len returns how many sessions there are.
func (r *Replica) Len() int { return len(r.states) }

// States lists the sessions by id, so that a simulated run repeats exactly.
func (r *Replica) States() []*projector.Session {
	states := make([]*projector.Session, 0, len(r.states))
	for _, id := range slices.Sorted(maps.Keys(r.states)) {
		states = append(states, r.states[id])
	}
	return states
}

func (r *Replica) sessionOf(state *projector.Session) *session {
	return r.sessions[state.Machine.Session().ID]
}

// Follow steps the sessions through the journal's next batches. After an error the replica must be thrown away.
func (r *Replica) Follow(batches []*journal.Batch) error {
	for _, b := range batches {
		for _, segment := range b.Segments {
			if segment.Stream == journal.Farewells {
				r.markerBatch = b.Index
				r.quietUntil = b.Index
			}
			if err := r.apply(segment); err != nil {
				return fmt.Errorf("%s: %w", segment.Stream, err)
			}
		}
	}
	if err := r.reroute(); err != nil {
		return err
	}
	// Only now, since a session or phone that these batches have brought had no writers before.
	for _, b := range batches {
		for _, segment := range b.Segments {
			if writer := r.findWriter(segment.Stream); writer != nil {
				writer.Follow(segment)
			}
		}
	}
	return nil
}

// Claimed says that a batch is this node's own claim, which no engine has acted on.
// A handover marker right before it still holds.
func (r *Replica) Claimed(index uint64) {
	if r.quietUntil == index-1 {
		r.quietUntil = index
	}
}

// HandedOver reports whether the journal, whose last batch is given, ends in a handover marker and so has lost nothing.
func (r *Replica) HandedOver(last journal.Position) bool { return r.quietUntil == last.Index }

// apply steps a session through a segment. It skips the entries that the state has already,
// since a store that was copied is ahead of its position.
func (r *Replica) apply(segment *journal.Segment) error {
	if !segment.Stream.IsSession() {
		if id, isSecret := conceal.SessionOf(segment.Stream); isSecret {
			r.stale = append(r.stale, participantRef{session: id})
		}
		if id, who, isSRTP := segment.Stream.SRTPOwner(); isSRTP {
			r.stale = append(r.stale, participantRef{id, who})
		}
		return nil
	}
	id := segment.Stream.Name()
	state := r.states[id]
	switch {
	case segment.Ended:
		delete(r.states, id)
		r.stale = append(r.stale, participantRef{session: id})
		return nil
	case state == nil && segment.First > 1:
		return nil
	case state == nil:
		state = new(projector.Session)
	}
	if snapshot := segment.Snapshot; snapshot != nil && snapshot.Seq >= state.Seq {
		// During an upgrade, what the other build decided counts, and not what this one would have.
		if snapshot.Rules != controller.Rules {
			restored, err := projector.FromSnapshot(snapshot)
			if err != nil {
				return err
			}
			state = restored
		}
		state.SnapshotSeq = snapshot.Seq
	}
	if r.states[id] != state {
		r.states[id] = state
		r.stale = append(r.stale, participantRef{session: id})
	}
	return segment.Each(state.Seq+1, func(entry *journal.Entry) error {
		if err := state.Apply(entry); err != nil {
			return err
		}
		if entry.Event != nil {
			r.markStale(id, entry.Event, state.Outcome().Actions)
		}
		return nil
	})
}

func (r *Replica) markStale(id string, ev *controller.Event, actions []controller.Action) {
	switch {
	case ev.Gap != nil && ev.Gap.State != nil:
		r.stale = append(r.stale, participantRef{session: id})
	case ev.Member != nil:
		r.stale = append(r.stale, participantRef{id, ev.Who})
	}
	for i := range actions {
		if a := &actions[i]; a.Kind == controller.ParticipantChanged && a.To == controller.Ended {
			r.stale = append(r.stale, participantRef{id, a.Who})
		}
	}
}

// reroute removes all that is stale before it adds anything, since an address may have passed
// from one session to another, and a batch does not say which of them came first.
func (r *Replica) reroute() error {
	if len(r.stale) == 0 {
		return nil
	}
	slices.SortFunc(r.stale, func(a, b participantRef) int {
		return cmp.Or(cmp.Compare(a.session, b.session), cmp.Compare(a.who, b.who))
	})
	stale := slices.Compact(r.stale)
	r.stale = nil
	for _, ref := range stale {
		switch s := r.sessions[ref.session]; {
		case s == nil:
		case ref.who == "":
			r.vacate(s)
			delete(r.sessions, s.id)
		default:
			r.removeMember(s, ref.who)
		}
	}
	r.phones.prune()
	for _, ref := range stale {
		if err := r.refresh(ref); err != nil {
			return err
		}
	}
	// A copied store shows each session at another moment, and so may show one address in two.
	if r.routes.AddressConflict {
		return r.rebuild()
	}
	return nil
}

// refresh puts a session or participant into the roster, if the reducers have it and the roster has not.
func (r *Replica) refresh(ref participantRef) error {
	state := r.states[ref.session]
	s := r.sessions[ref.session]
	switch {
	case state == nil:
	case s == nil:
		return r.loadSession(state)
	case !state.Broken && s.channels[ref.who] == nil:
		if m, present := state.Machine.Member(ref.who); present {
			return r.loadMember(s, &m.Member)
		}
	}
	return nil
}

func (r *Replica) rebuild() error {
	r.roster = newRoster(len(r.states))
	for _, state := range r.States() {
		if err := r.loadSession(state); err != nil {
			return err
		}
	}
	return nil
}

func (r *Replica) loadSession(state *projector.Session) error {
	s := r.addSession(state.Machine.Session())
	if state.Machine.Session().Record {
		content, err := r.writerOf(journal.ContentStream(s.id))
		if err != nil {
			return err
		}
		s.content = content
	} else {
		// Damage there must not show to an operator. An export declares what is then not recorded as a gap.
		s.warranted, _ = r.writerOf(journal.WarrantedStream(s.id))
	}
	if state.Broken {
		return nil
	}
	if conceal.AppliesTo(state.Machine.Session()) {
		secret, err := conceal.Load(r.store, s.id)
		if err != nil {
			return err
		}
		s.pathSecret = secret
	}
	members := state.Machine.View().Participants
	for i := range members {
		if err := r.loadMember(s, &members[i].Member); err != nil {
			return err
		}
	}
	return nil
}

func (r *Replica) loadMember(s *session, m *controller.Member) error {
	if err := r.loadSecureLeg(s, m); err != nil {
		return err
	}
	r.addChannels(s, m, 0)
	if p := s.phones[m.ID]; p != nil {
		p.reservations, _ = r.writerOf(p.stream()) // damage there costs only this phone's call
	}
	return nil
}

func (r *Replica) writerOf(stream journal.Stream) (*commit.Writer, error) {
	head, err := journal.HeadOrEmpty(r.store, stream)
	if err != nil {
		return nil, err
	}
	return commit.NewWriter(stream, head.Count), nil
}

// findWriter returns the writer that the replica holds for a stream, or nil. A session's own entries need none.
func (r *Replica) findWriter(stream journal.Stream) *commit.Writer {
	if stream == journal.Farewells {
		return r.handoverMarkers
	}
	if stream.IsSession() {
		return nil
	}
	id, who, _ := strings.Cut(stream.Name(), "/")
	switch s := r.sessions[id]; {
	case s == nil:
	case stream == journal.ContentStream(id):
		return s.content
	case stream == journal.WarrantedStream(id):
		return s.warranted
	case stream == journal.PhoneStream(id, who) && s.phones[who] != nil:
		return s.phones[who].reservations
	}
	return nil
}
