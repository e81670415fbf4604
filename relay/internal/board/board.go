// Package board follows every live session of a journal, for the dispatchers who watch them all at once.
//
// However many viewers there are, each entry is read once, and only while somebody watches. A viewer asks for what
// has changed since it last asked, so a slow one skips states and holds up nobody. It reads only the store, and so
// works on a standby too. Start with Viewer.Next; session.go has what is told of one session, and missed.go
// keeps an alarm in view whose session has ended.
package board

import (
	"bytes"
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/talkstick/talkstick/journal"
)

// Interval is how often a viewer should ask. The journal is read no more often than that.
const Interval = 100 * time.Millisecond

// restFactor times the length of a reading passes before the next, since the relay has floors to run.
const restFactor = 5

// Kind says which type an Update's Data holds.
type Kind string

// The two are told apart because a floor changes often, and a list of people can be long.
const (
	KindPeople Kind = "people" // a People
	KindFloor  Kind = "floor"  // a Floor
)

// Update is the latest state of one part of one session.
type Update struct {
	Kind Kind
	Data []byte // JSON

	version uint64
}

// Board is shared by its viewers. The zero value is ready.
type Board struct {
	mu       sync.Mutex
	viewers  map[*Viewer]bool
	sessions map[journal.Stream]*session
	ended    []Update // the last word on each session that is over, until every viewer has had it
	version  uint64   // of the latest update
	batch    uint64   // the journal's last at the last reading
	due      time.Time
	err      error // of the last reading
	missed   missedAlarms
}

// Viewer is one reader's place. It is for one goroutine.
type Viewer struct {
	board *Board
	store journal.Store
	seen  uint64
	first uint64 // the version when it came; what had ended by then is no news
}

// Watch adds a viewer, which must be closed. All of a board's viewers must name the same store.
func (b *Board) Watch(store journal.Store) *Viewer {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.viewers) == 0 {
		b.viewers = map[*Viewer]bool{}
		b.sessions = map[journal.Stream]*session{}
		b.missed = newMissedAlarms()
		b.batch = 0
		b.due = time.Time{}
	}
	v := &Viewer{board: b, store: store, first: b.version}
	b.viewers[v] = true
	return v
}

// Close removes the viewer. With the last one the board stops following the journal.
func (v *Viewer) Close() {
	b := v.board
	b.mu.Lock()
	defer b.mu.Unlock()
	delete(b.viewers, v)
	if len(b.viewers) > 0 {
		return
	}
	for _, s := range b.sessions {
		if !s.lingers {
			s.stopWatching()
		}
	}
	b.sessions = nil
	b.ended = nil
	b.missed = missedAlarms{}
}

// Next returns what has changed since the last call, in order. The first call returns every live session,
// and those that have ended with a missed alarm.
func (v *Viewer) Next() ([]Update, error) {
	b := v.board
	b.mu.Lock()
	defer b.mu.Unlock()
	if began := time.Now(); !began.Before(b.due) {
		b.err = b.read(v.store)
		b.due = time.Now().Add(max(Interval/2, restFactor*time.Since(began)))
	}
	if b.err != nil || v.seen == b.version {
		return nil, b.err
	}
	isOld := func(u Update) bool { return u.version <= max(v.seen, v.first) }
	updates := slices.DeleteFunc(slices.Clone(b.ended), isOld)
	for _, s := range b.sessions {
		for _, u := range []Update{s.people, s.floor} {
			if u.version > v.seen {
				updates = append(updates, u)
			}
		}
	}
	slices.SortFunc(updates, func(a, b Update) int { return cmp.Compare(a.version, b.version) })
	v.seen = b.version
	b.forgetEnded()
	return updates, nil
}

func (b *Board) forgetEnded() {
	seenByAll := b.version
	for v := range b.viewers {
		seenByAll = min(seenByAll, v.seen)
	}
	b.ended = slices.DeleteFunc(b.ended, func(u Update) bool { return u.version <= seenByAll })
}

// read takes in the sessions that have opened, and the entries that have been added to the others.
func (b *Board) read(store journal.Store) error {
	batch := store.Position().Index
	if batch == b.batch {
		return nil
	}
	live, err := store.Live()
	if err != nil {
		return err
	}
	if err := b.findMissed(store); err != nil {
		return err
	}
	b.batch = batch
	for _, stream := range live {
		if b.sessions[stream] == nil {
			b.sessions[stream] = watchSession(store, stream)
		}
	}
	maps.DeleteFunc(b.sessions, func(_ journal.Stream, s *session) bool {
		return b.follow(store, s, live)
	})
	return nil
}

// follow publishes what has become of a session, and reports whether that is the last of it.
func (b *Board) follow(store journal.Store, s *session, live []journal.Stream) (isOver bool) {
	if s.lingers && b.missed.has(s.stream, s.state) {
		return false
	}
	_, isLive := slices.BinarySearch(live, s.stream)
	changed := !s.lingers && s.catchUp(store)
	if isLive && !changed {
		return false
	}
	people, floor := s.describe(isLive)
	if !isLive && !s.lingers {
		s.stopWatching()
	}
	s.lingers = !isLive && b.missed.has(s.stream, s.state)
	isOver = !isLive && !s.lingers
	if isOver {
		floor.Emergency = nil
	}
	b.publish(&s.people, KindPeople, people)
	b.publish(&s.floor, KindFloor, floor)
	if isOver {
		b.ended = append(b.ended, s.floor)
	}
	return isOver
}

// publish replaces an update, unless that would say the same.
func (b *Board) publish(u *Update, kind Kind, value any) {
	data, _ := json.Marshal(value) // these types always encode
	if !bytes.Equal(data, u.Data) {
		b.version++
		*u = Update{Kind: kind, Data: data, version: b.version}
	}
}
