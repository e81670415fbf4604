package compliance

import (
	"context"
	"errors"
	"syscall"
	"time"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/control"
)

const (
	// backlogTimeout bounds the wait for the batches that a full disk has held back.
	backlogTimeout = 10 * time.Second
	// lookForRoomEvery is how often retention looks at a disk that is full, whatever its periods.
	lookForRoomEvery = time.Second
)

// reservingStore is a store that keeps room back on a full disk, so that an erasure can be written.
type reservingStore interface {
	Fault() error
	UseReserve() (done func())
}

var errWouldWrite = errors.New("the dry run has come to a write")

// dryRun is the Engine of work that is only tried out.
type dryRun struct{}

func (dryRun) Apply(context.Context, []journal.Change) error { return errWouldWrite }
func (dryRun) SetTaps(context.Context, []control.Tap) error  { return errWouldWrite }

// roomToErase opens the store's reserve if the disk is full, until done is called. Calls use the reserve
// up too while it is open, so it stays shut unless a dry run shows that the work has something to erase.
// The error is that of the dry run.
func (s *Service) roomToErase(work func(*Active) error) (opened bool, done func(), err error) {
	a := s.active.Load()
	store, reserves := s.Store.(reservingStore)
	if a == nil || !reserves || !errors.Is(store.Fault(), syscall.ENOSPC) {
		return false, func() {}, nil
	}
	trial, _, err := s.Prepare(a.now)
	if err != nil {
		return false, func() {}, err
	}
	trial.engine = dryRun{}
	trial.ctx = a.ctx
	trial.Format = a.Format
	trial.introduced = true
	trial.damageLogged = true // the real work does that
	trial.senders.Close()     // or it would deliver each warrant a second time, even after its withdrawal
	if err := work(trial); !errors.Is(err, errWouldWrite) {
		return false, func() {}, err
	}
	done = store.UseReserve()
	a.awaitBacklog()
	return true, done, nil
}

// awaitBacklog returns once the engine takes writes again. If it does not in time, the next write says why.
func (a *Active) awaitBacklog() {
	ctx, cancel := context.WithTimeout(a.ctx, backlogTimeout)
	defer cancel()
	for ctx.Err() == nil && a.engine.Apply(ctx, nil) != nil {
		a.sleep(20 * time.Millisecond)
	}
}

// keepFreeingFullDisk runs retention when the disk is full. The usual sweep cannot, since it has to write.
func (a *Active) keepFreeingFullDisk() {
	rest := lookForRoomEvery
	for a.sleep(rest) {
		began := time.Now()
		a.freeFullDisk()
		rest = max(lookForRoomEvery, min(restPerWork*time.Since(began), 10*lookForRoomEvery))
	}
}

func (a *Active) freeFullDisk() {
	opened, done, _ := a.roomToErase((*Active).expireOwn) // the usual sweep reports what holds retention up
	defer done()
	if !opened {
		return
	}
	if err := a.eraseExpired(); err != nil && a.ctx.Err() == nil {
		a.Logger.Warn("retention has not freed the full disk yet; if this goes on, restart the relay")
	}
}
