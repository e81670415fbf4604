package compliance

import (
	"testing"
	"time"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/relay/internal/control"
)

func TestContentExpiresFirstAndAHoldKeepsBoth(t *testing.T) {
	r := newRig(t, Policy{Content: time.Hour, Metadata: 24 * time.Hour})
	r.session("ended", "alice", false)
	r.session("live", "alice", true)
	r.session("held", "bob", false)
	_, err := r.PlaceHold(t.Context(), tester, Hold{Reference: "H1", Target: "SIP:bob@Example.com"})
	r.must(err)

	r.pass(2 * time.Hour)
	r.must(r.work.eraseExpired())
	r.expectKept(journal.ContentStream("ended"), false)
	r.expectKept(journal.ContentStream("live"), false)
	r.expectKept(journal.SessionStream("ended"), true)

	r.pass(24 * time.Hour)
	r.must(r.work.eraseExpired())
	r.expectKept(journal.SessionStream("ended"), false)
	r.expectKept(journal.SessionStream("live"), false)
	if live, err := projector.Load(r.store, "live"); err != nil || len(live.Machine.View().Participants) != 1 {
		t.Errorf("the live session has not outlived its entries: %v", err)
	}
	r.expectKept(journal.ContentStream("held"), true)

	r.must(r.LiftHold(t.Context(), tester, "H1"))
	r.must(r.work.eraseExpired())
	r.expectKept(journal.SessionStream("held"), false)
	r.expectSound()
}

func TestErasureSparesWhatIsLiveHeldOrBeingRead(t *testing.T) {
	r := newRig(t, Policy{})
	ctx := t.Context()
	r.session("ended", "alice", false)
	r.session("live", "alice", true)
	r.session("held", "alice", false)
	_, err := r.PlaceHold(ctx, tester, Hold{Reference: "H1", Session: "held"})
	r.must(err)

	r.refused(r.Erase(ctx, tester, "live", "E1"), control.ErrConflict)
	r.refused(r.Erase(ctx, tester, "held", "E1"), control.ErrConflict)
	r.refused(r.Erase(ctx, tester, "unknown", "E1"), journal.ErrNotFound)
	r.erasing.RLock()
	r.refused(r.Erase(ctx, tester, "ended", "E1"), errBusy)
	r.erasing.RUnlock()

	r.must(r.Erase(ctx, tester, "ended", "E1"))
	r.expectKept(journal.SessionStream("ended"), false)
	r.expectKept(journal.ContentStream("ended"), false)
	r.expectLog("hold_placed", "session_erased")
	r.expectSound()
}
