package compliance

import (
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/talkstick/talkstick/journal"
)

const (
	// signEndedWithin is how soon a session that has ended gets its last checkpoint.
	signEndedWithin = 500 * time.Millisecond
	// streamsPerTurn is the work done under the lock at one time.
	streamsPerTurn = 128
)

// unsignedSet holds the ids of the sessions that have grown since their last checkpoint.
type unsignedSet struct {
	mu     sync.Mutex
	grown  map[string]struct{}
	urgent map[string]struct{} // those of them that have ended
}

// add needs the lock.
func (u *unsignedSet) add(id string, urgent bool) {
	if u.grown == nil {
		u.grown = map[string]struct{}{}
		u.urgent = map[string]struct{}{}
	}
	u.grown[id] = struct{}{}
	if urgent {
		u.urgent[id] = struct{}{}
	}
}

// take removes and returns all of them, or only the urgent ones.
func (u *unsignedSet) take(all bool) []string {
	u.mu.Lock()
	defer u.mu.Unlock()
	due := u.urgent
	if all {
		due = u.grown
	}
	ids := slices.Collect(maps.Keys(due))
	for _, id := range ids {
		delete(u.grown, id)
		delete(u.urgent, id)
	}
	return ids
}

func (u *unsignedSet) putBack(ids []string, urgent bool) {
	u.mu.Lock()
	defer u.mu.Unlock()
	for _, id := range ids {
		u.add(id, urgent)
	}
}

// Committed is shown each batch once that is durable. It is all that signing and delivery add to a commit.
func (a *Active) Committed(b *journal.Batch) {
	a.senders.Committed(b)
	a.unsigned.mu.Lock()
	defer a.unsigned.mu.Unlock()
	for _, s := range b.Segments {
		if s.Stream.IsSession() && !s.Dropped { // content grows only with its session
			a.unsigned.add(s.Stream.Name(), s.Ended)
		}
	}
}

func (a *Active) keepSigning() {
	// The key is introduced at once, for standbys to link theirs with. If that fails, the next update does it.
	_ = a.update(func() error { return nil })
	lastRound := time.Now()
	for a.sleep(min(signEndedWithin, a.Policy.Checkpoints)) {
		all := time.Since(lastRound) >= a.Policy.Checkpoints
		if all {
			lastRound = time.Now()
		}
		a.signRecorded()
		a.signUnsigned(all, time.Hour, a.signWithRests)
	}
}

// SignAll gives every session a checkpoint before a clean stop, as far as a second allows.
// It also journals what has been delivered, so that the next start repeats little.
func (a *Active) SignAll() {
	a.signRecorded()
	a.signUnsigned(true, time.Second, a.signSessions)
	a.saveProgress()
}

// signUnsigned leaves for later what it cannot sign within the timeout. The engine reports why it cannot write.
func (a *Active) signUnsigned(all bool, timeout time.Duration, sign func(ids []string) error) {
	deadline := time.Now().Add(timeout)
	ids := a.unsigned.take(all)
	for len(ids) > 0 && time.Now().Before(deadline) {
		turn := ids[:min(len(ids), streamsPerTurn)]
		if err := a.update(func() error { return sign(turn) }); err != nil {
			break
		}
		ids = ids[len(turn):]
	}
	a.unsigned.putBack(ids, !all)
}

func streamsOf(id string) []journal.Stream {
	return []journal.Stream{journal.SessionStream(id), journal.ContentStream(id), journal.WarrantedStream(id)}
}

// signWithRests rests after each millisecond of work, since voice may be waiting for this very core.
func (a *Active) signWithRests(ids []string) error {
	lastRest := time.Now()
	for _, id := range ids {
		if err := a.signSession(id); err != nil {
			return err
		}
		if worked := time.Since(lastRest); worked > time.Millisecond {
			a.sleep(min(restPerWork*worked, 20*time.Millisecond))
			lastRest = time.Now()
		}
	}
	return nil
}

func (a *Active) signSessions(ids []string) error {
	for _, id := range ids {
		if err := a.signSession(id); err != nil {
			return err
		}
	}
	return nil
}

func (a *Active) signSession(id string) error {
	for _, stream := range streamsOf(id) {
		signErr := a.notary.Sign(stream)
		// Once this relay is no longer active, what looks like damage may be a successor's erasure.
		if err := a.ctx.Err(); err != nil {
			return err
		}
		if err := a.passOverDamage(signErr); err != nil {
			return err
		}
	}
	return nil
}

// passOverDamage keeps one damaged stream from holding up the others.
// The log does not name it, as it may be the auditor's.
func (a *Active) passOverDamage(err error) error {
	if !errors.Is(err, journal.ErrDamaged) {
		return err
	}
	if !a.damageLogged {
		a.Logger.Error("a part of the journal is damaged, and gets no more checkpoints; `talkstick verify` names it")
	}
	a.damageLogged = true
	return nil
}
