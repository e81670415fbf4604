package compliance

import (
	"errors"
	"os"
	"slices"
	"testing"

	"github.com/talkstick/talkstick/journal"
)

// crashAtEachWrite runs work on a new rig until it gets through, each time with one more write before the crash.
// check is shown each rig after its restart, and whether the handling log then has the action.
func crashAtEachWrite(t *testing.T, action string, work func(*rig) error, check func(r *rig, logged bool)) {
	for writes := 0; ; writes++ {
		r := newRig(t, Policy{})
		r.session("s", "alice", false)
		r.writesLeft = new(writes)
		err := work(r)
		r.writesLeft = nil
		r.start(r.Config)
		r.session("next", "bob", false)
		entries, _, readErr := r.Handlings(0, 100)
		r.must(readErr)
		logged := slices.ContainsFunc(entries, func(h Handling) bool { return h.Action == action })
		check(r, logged)
		r.expectSound()
		if err == nil && !logged || writes > 10 {
			t.Fatalf("after %d writes it gives %v, and is logged: %t", writes, err, logged)
		}
		if err == nil {
			return
		}
	}
}

func TestAnErasureIsLoggedOnlyIfItIsDone(t *testing.T) {
	erase := func(r *rig) error { return r.Erase(t.Context(), tester, "s", "request-1") }
	crashAtEachWrite(t, "session_erased", erase, func(r *rig, logged bool) {
		r.expectKept(journal.SessionStream("s"), !logged)
		r.expectKept(journal.ContentStream("s"), !logged)
		r.expectKept(ordersStream, logged)
	})
}

func TestARotationIsLoggedOnlyIfTheNewKeySigns(t *testing.T) {
	var old string
	rotate := func(r *rig) error {
		old = r.publicKey()
		return r.RotateKey(t.Context(), tester)
	}
	crashAtEachWrite(t, "key_rotated", rotate, func(r *rig, logged bool) {
		r.start(r.Config)
		_, err := os.Stat(r.keyFile() + nextKeySuffix)
		if rotated := r.publicKey() != old; rotated != logged || err == nil {
			t.Errorf("it is logged: %t, and done: %t; the next key's file: %v", logged, rotated, err)
		}
		r.expectSound(old)
	})
}

func TestAStandbysRefusalsJoinTheLogOnce(t *testing.T) {
	r := newRig(t, Policy{})
	r.session("s", "alice", false)
	r.standby = true
	r.Refused(t.Context(), tester, "POST /v1/exports", false, errors.New("no token"))
	r.Refused(t.Context(), tester, "POST /v1/holds", true, errors.New("not active"))
	r.must(appendLine(r.pendingFile(), []byte("a torn line")))
	want := []string{"refused", "refused", "unsound_entry"}
	r.expectLog(want...)
	pending, err := os.ReadFile(r.pendingFile())
	r.must(err)

	r.standby = false
	for range 2 {
		r.must(r.ClockStepped(t.Context(), "a step"))
		want = append(want, "clock_stepped")
		r.must(os.WriteFile(r.pendingFile(), pending, 0o600)) // as if a crash had come before its removal
		if entries := r.expectLog(want...); entries[0].Seq != 1 {
			t.Errorf("the refusal is still pending: %+v", entries[0])
		}
		r.start(r.Config)
	}
	r.expectSound()
}

func TestStrangersCannotFillAStandbysDisk(t *testing.T) {
	r := newRig(t, Policy{})
	r.standby = true
	r.must(os.WriteFile(r.pendingFile(), slices.Repeat([]byte("\n"), maxPendingOfStrangers), 0o600))
	r.Refused(t.Context(), tester, "POST /v1/exports", false, errors.New("no token"))
	r.Refused(t.Context(), tester, "POST /v1/holds", true, errors.New("not active"))
	r.expectLog("refused")
	if r.refusals.skipped != 1 {
		t.Errorf("%d calls are counted", r.refusals.skipped)
	}
}
