package projector

import (
	"errors"
	"fmt"
	"math"
	"runtime"
	"sync"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// Forever is a time after every entry.
const Forever controller.Time = math.MaxInt64

var errReached = errors.New("reached the moment asked for")

// Replay runs a session from its start (see ReadSession) up to and including a moment. If visit is not
// nil, it is shown each entry once that has been applied. With an error, the session returned
// is as it stood before the entry that failed; its Machine is nil if it had not started.
func Replay(
	src journal.Source, id string, until controller.Time, visit func(*Session, *journal.Entry) error,
) (*Session, error) {
	s := new(Session)
	err := ReadSession(src, id, func(e *journal.Entry) error {
		if e.At > until || Restates(e) && e.Event.Gap != nil && e.Event.Gap.From > until {
			return errReached
		}
		if err := s.Apply(e); err != nil || visit == nil {
			return err
		}
		return visit(s, e)
	})
	return s, ignoreReached(err)
}

func ignoreReached(err error) error {
	if errors.Is(err, errReached) {
		return nil
	}
	return err
}

// Load returns a session's latest state, from its snapshot and the entries after that.
func Load(store journal.Store, id string) (*Session, error) {
	stream := journal.SessionStream(id)
	s := new(Session)
	snapshot, err := store.Snapshot(stream)
	if err == nil && snapshot != nil {
		s, err = FromSnapshot(snapshot)
	}
	if err != nil {
		return nil, fmt.Errorf("the snapshot of %s: %w", stream, err)
	}
	if err := readSession(store, id, s.Seq, s.Apply); err != nil {
		return nil, err
	}
	if s.Machine == nil {
		return nil, errNeverOpened
	}
	return s, nil
}

// LoadLive loads every session that has not ended, in the order of their ids.
func LoadLive(store journal.Store) ([]*Session, error) {
	streams, err := store.Live()
	if err != nil {
		return nil, err
	}
	sessions := make([]*Session, len(streams))
	failures := make([]error, runtime.GOMAXPROCS(0))
	var workers sync.WaitGroup
	for w := range failures {
		workers.Go(func() {
			for i := w; i < len(streams) && failures[w] == nil; i += len(failures) {
				sessions[i], failures[w] = Load(store, streams[i].Name())
			}
		})
	}
	workers.Wait()
	for _, err := range failures {
		if err != nil {
			return nil, err
		}
	}
	return sessions, nil
}

// FromSnapshot returns the session that a snapshot holds.
func FromSnapshot(snapshot *journal.Snapshot) (*Session, error) {
	machine, err := NewMachine(snapshot.Role)
	if err != nil {
		return nil, err
	}
	s := &Session{
		Machine:     machine,
		Seq:         snapshot.Seq,
		SnapshotSeq: snapshot.Seq,
		At:          snapshot.At,
		Rules:       snapshot.Rules,
	}
	return s, s.restore(snapshot.State)
}

// TakeSnapshot captures a machine that is running under today's rules, after entry seq.
func TakeSnapshot(machine controller.Machine, seq uint64, at controller.Time) (*journal.Snapshot, error) {
	state, err := journal.Marshal(machine.Snapshot())
	return &journal.Snapshot{Seq: seq, At: at, Rules: controller.Rules, Role: machine.Session().Role, State: state}, err
}
