package compliance

import (
	"context"
	"syscall"
	"testing"
	"time"

	"github.com/talkstick/talkstick/journal"
)

// fullDisk is a store and an engine that write only while the reserve is open.
type fullDisk struct {
	journal.Store
	Engine
	open   bool
	opened int
}

func (r *rig) fillDisk() *fullDisk {
	disk := &fullDisk{Store: r.store, Engine: r}
	r.Service.Store = disk
	r.work.engine = disk
	return disk
}

func (d *fullDisk) Fault() error { return syscall.ENOSPC }

func (d *fullDisk) UseReserve() func() {
	d.open = true
	d.opened++
	return func() { d.open = false }
}

func (d *fullDisk) Apply(ctx context.Context, changes []journal.Change) error {
	if !d.open {
		return syscall.ENOSPC
	}
	return d.Engine.Apply(ctx, changes)
}

func TestReserveIsOpenedOnlyForWhatCanBeErased(t *testing.T) {
	r := newRig(t, Policy{Metadata: time.Hour})
	r.session("asked", "alice", false)
	r.session("expiring", "alice", false)
	r.session("live", "alice", true)
	disk := r.fillDisk()

	r.work.freeFullDisk()
	r.refused(r.Erase(t.Context(), tester, "unknown", "E1"), journal.ErrNotFound)
	if disk.opened != 0 {
		t.Fatal("the reserve is opened with nothing to erase")
	}
	r.must(r.Erase(t.Context(), tester, "asked", "E1"))
	r.expectKept(journal.SessionStream("asked"), false)
	r.pass(2 * time.Hour)
	r.work.freeFullDisk()
	r.expectKept(journal.SessionStream("expiring"), false)
	if disk.opened != 2 || disk.open {
		t.Errorf("the reserve was opened %d times, and is still open: %t", disk.opened, disk.open)
	}
	r.expectSound()
}
