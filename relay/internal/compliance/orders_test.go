package compliance

import (
	"testing"
	"time"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/audit"
	"github.com/talkstick/talkstick/relay/internal/control"
)

func (r *rig) warrant(reference string, from, to time.Duration) audit.Warrant {
	return audit.Warrant{
		Reference: reference, Authority: "a court", Target: "sip:alice@example.com",
		From: r.time().Add(from), To: r.time().Add(to), Content: true,
	}
}

func (r *rig) expectWarrant(state string, taps int) {
	r.t.Helper()
	warrants, err := r.Warrants()
	r.must(err)
	if len(warrants) != 1 || warrants[0].State != state || len(r.taps) != taps {
		r.t.Fatalf("the warrants are %+v, with %d taps", warrants, len(r.taps))
	}
}

func TestStandingWarrantTapsItsTargetUntilItIsWithdrawn(t *testing.T) {
	r := newRig(t, Policy{})
	ctx := t.Context()
	w := r.warrant("W1", time.Hour, 2*time.Hour)
	for _, want := range []bool{true, false} {
		if lodged, err := r.LodgeWarrant(ctx, tester, w); err != nil || lodged != want {
			t.Fatalf("lodged: %t, %v", lodged, err)
		}
	}
	_, err := r.LodgeWarrant(ctx, tester, r.warrant("W1", 0, 3*time.Hour))
	r.refused(err, control.ErrConflict)
	r.expectWarrant("waiting", 1)

	r.pass(time.Hour)
	r.start(r.Config)
	r.expectWarrant("recording", 1)

	r.must(r.WithdrawWarrant(ctx, tester, "W1"))
	r.expectWarrant("withdrawn", 0)
	r.refused(r.WithdrawWarrant(ctx, tester, "W1"), control.ErrNotFound)
	r.expectLog("warrant_lodged", "warrant_withdrawn")
	r.expectSound()
}

func TestWarrantThatCouldRecordNothingIsRefused(t *testing.T) {
	r := newRig(t, Policy{})
	metadataOnly := r.warrant("W1", 0, time.Hour)
	metadataOnly.Content = false
	for _, w := range []audit.Warrant{metadataOnly, r.warrant("W2", -2*time.Hour, -time.Hour)} {
		if _, err := r.LodgeWarrant(t.Context(), tester, w); err == nil {
			t.Errorf("%s is lodged", w.Reference)
		}
	}
	r.expectLog()
}

func TestHoldOnASessionThatIsNotThereIsRefused(t *testing.T) {
	r := newRig(t, Policy{})
	_, err := r.PlaceHold(t.Context(), tester, Hold{Reference: "H1", Session: "mistyped"})
	r.refused(err, journal.ErrNotFound)
}

func TestStandbyChangesAndReleasesNothing(t *testing.T) {
	r := newRig(t, Policy{})
	r.session("s", "alice", false)
	r.standby = true
	before := r.store.Position()
	_, lodgeErr := r.LodgeWarrant(t.Context(), tester, r.warrant("W1", 0, time.Hour))
	_, exportErr := r.Export(t.Context(), tester, r.warrant("W1", -time.Hour, 0))
	eraseErr := r.Erase(t.Context(), tester, "s", "E1")
	for _, err := range []error{lodgeErr, exportErr, eraseErr, r.RotateKey(t.Context(), tester)} {
		r.refused(err, control.ErrUnavailable)
	}
	if r.store.Position() != before {
		t.Error("the journal has been written to")
	}
}
