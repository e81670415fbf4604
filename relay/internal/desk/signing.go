package desk

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/talkstick/talkstick/journal"
)

const (
	// endedWithin is how soon a session that has ended gets its last checkpoint.
	endedWithin = 500 * time.Millisecond
	// streamsPerTurn is the work done under the lock at one time.
	streamsPerTurn = 128
)

// unsignedSet holds the ids of the sessions that have grown since their last checkpoint.
type unsignedSet struct {
	mu          sync.Mutex
	grown, done map[string]struct{}
}

func (u *unsignedSet) add(id string, ended bool) {
	if u.grown == nil {
		u.grown, u.done = map[string]struct{}{}, map[string]struct{}{}
	}
	if u.grown[id] = struct{}{}; ended {
		u.done[id] = struct{}{}
	}
}

func (u *unsignedSet) take(all bool) []string {
	u.mu.Lock()
	defer u.mu.Unlock()
	due := u.done
	if all {
		due = u.grown
	}
	ids := slices.Collect(maps.Keys(due))
	for _, id := range ids {
		delete(u.grown, id)
		delete(u.done, id)
	}
	return ids
}

// Saw is shown each batch once that is durable. It is all that signing adds to a commit.
func (t *Term) Saw(b *journal.Batch) {
	t.unsigned.mu.Lock()
	defer t.unsigned.mu.Unlock()
	for _, s := range b.Segments {
		if s.Stream.IsSession() && !s.Dropped { // content grows only with its session
			t.unsigned.add(s.Stream.Name(), s.Ended)
		}
	}
}

func (t *Term) keepSigning() {
	_ = t.locked(func() error { return nil }) // the key is introduced at once, for standbys to link with; or else later
	for round := time.Now(); t.pause(min(endedWithin, t.Policy.Checkpoints)); {
		all := time.Since(round) >= t.Policy.Checkpoints
		if all {
			round = time.Now()
		}
		t.signUnsigned(all, time.Hour, t.signGently)
	}
}

// SignAll gives every session a checkpoint before a clean stop, as far as a second allows.
func (t *Term) SignAll() { t.signUnsigned(true, time.Second, t.signSessions) }

func (t *Term) signUnsigned(all bool, patience time.Duration, sign func(ids []string) error) {
	began, failed := time.Now(), false
	for ids := range slices.Chunk(t.unsigned.take(all), streamsPerTurn) {
		failed = failed || time.Since(began) > patience || t.locked(func() error { return sign(ids) }) != nil
		if !failed {
			continue
		}
		// The engine has reported why it cannot write.
		t.unsigned.mu.Lock()
		for _, id := range ids {
			t.unsigned.add(id, !all)
		}
		t.unsigned.mu.Unlock()
	}
}

func streamsOf(id string) []journal.Stream {
	return []journal.Stream{journal.SessionStream(id), journal.ContentStream(id), journal.WarrantedStream(id)}
}

// signGently rests after each millisecond of work, since voice may be waiting for this very core.
func (t *Term) signGently(ids []string) error {
	for rested := time.Now(); len(ids) > 0; ids = ids[1:] {
		if err := t.signSessions(ids[:1]); err != nil {
			return err
		}
		if worked := time.Since(rested); worked > time.Millisecond {
			t.pause(min(restPerWork*worked, 20*time.Millisecond))
			rested = time.Now()
		}
	}
	return nil
}

func (t *Term) signSessions(ids []string) error {
	for _, id := range ids {
		for _, stream := range streamsOf(id) {
			// Once the term is over, what looks like damage may be a successor's erasure.
			signErr := t.notary.Sign(stream)
			if err := t.passOverDamage(cmp.Or(t.ctx.Err(), signErr)); err != nil {
				return err
			}
		}
	}
	return nil
}

// passOverDamage keeps one damaged stream from holding up the others. The log does not name it, as it may be the auditor's.
func (t *Term) passOverDamage(err error) error {
	if !errors.Is(err, journal.ErrDamaged) {
		return err
	}
	if !t.damageLogged {
		t.Logger.Error("a part of the journal is damaged, and gets no more checkpoints; `talkstick verify` names it")
	}
	t.damageLogged = true
	return nil
}
