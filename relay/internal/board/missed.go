package board

import (
	"encoding/json"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
)

// An alarm is missed if its session ends before anyone has acknowledged it. It stays on the board until someone does.

// Acknowledgements has an entry for each session whose missed alarm has been acknowledged,
// since the session's own stream has ended.
const Acknowledgements journal.Stream = "shard/acknowledged"

// acknowledgement is such an entry. Its stored names never change.
type acknowledgement struct {
	Session string          `json:"session"`
	Opened  controller.Time `json:"opened"` // an id is free again once its session has been erased
}

func acknowledgementOf(view *controller.View) (_ acknowledgement, isDue bool) {
	return acknowledgement{view.ID, view.Opened}, view.Emergency != nil && !view.Emergency.Acknowledged
}

// Acknowledge returns the entry for a session that has ended, or nil if it has no missed alarm.
func Acknowledge(s *projector.Session) []byte {
	entry, isDue := acknowledgementOf(new(s.Machine.View()))
	if !isDue {
		return nil
	}
	data, _ := json.Marshal(entry) // it always encodes
	return data
}

// missedAlarms knows which sessions that have ended still belong on the board.
type missedAlarms struct {
	alarmed      []journal.Stream        // the sessions that have had an alarm, in order
	examined     map[journal.Stream]bool // those of them that find has seen ended
	acknowledged map[acknowledgement]bool
	read         uint64 // entries of Acknowledgements
}

func newMissedAlarms() missedAlarms {
	return missedAlarms{examined: map[journal.Stream]bool{}, acknowledged: map[acknowledgement]bool{}}
}

func (m *missedAlarms) catchUp(store journal.Store) (err error) {
	m.alarmed, err = store.Labelled(journal.LabelAlarm, func(string) bool { return true })
	if err != nil {
		return err
	}
	return journal.Read(journal.OrEmpty(store), Acknowledgements, m.read+1, func(e *journal.Entry) error {
		m.read = e.Seq
		var entry acknowledgement
		if err := json.Unmarshal(e.Data, &entry); err == nil { // or else its alarm sounds again
			m.acknowledged[entry] = true
		}
		return nil
	})
}

// has takes a session that has ended, whose state is nil if it cannot be read.
func (m *missedAlarms) has(stream journal.Stream, state *projector.Session) bool {
	if _, isStored := slices.BinarySearch(m.alarmed, stream); !isStored || state == nil {
		return false
	}
	entry, isDue := acknowledgementOf(new(state.Machine.View()))
	return isDue && !m.acknowledged[entry]
}

// findMissed takes in such sessions as the board never saw live: they ended before anyone watched, or between
// two readings, as does a call for help to someone who cannot be reached.
func (b *Board) findMissed(store journal.Store) error {
	if err := b.missed.catchUp(store); err != nil {
		return err
	}
	for _, stream := range b.missed.alarmed {
		if b.missed.examined[stream] || b.sessions[stream] != nil {
			continue
		}
		if head, err := store.Head(stream); err == nil && !head.Ended {
			continue
		}
		b.missed.examined[stream] = true
		// One that cannot be read has no alarm to show.
		if state, err := projector.Load(store, stream.Name()); err == nil && b.missed.has(stream, state) {
			b.sessions[stream] = watchSession(store, stream)
		}
	}
	return nil
}
