package audit

import (
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
)

func TestTargetHearsAPreloadAtItsOwnPaceAndTheRestRightBehindIt(t *testing.T) {
	t.Parallel()
	for stay, want := range map[time.Duration]int{0: 2, time.Second: 11} {
		r := newRig(t)
		s := r.open(controller.Session{ID: "s", Type: controller.AdHoc, Record: true})
		s.join("alice", func(m *controller.Member) {
			m.ImplicitRequest = true
			m.Preload = 10
		})
		s.talk("alice", 10)
		s.pass(2 * time.Second)
		s.join("bob")
		s.talk("alice", 1)
		s.pass(stay)
		s.leave("bob")
		r.commit(true)
		heard := 0
		for _, record := range r.export(warrantFor(address("bob"), true)).records() {
			if ev := record.Event; ev != nil && ev.Packet != nil {
				heard++
			}
		}
		if heard != want {
			t.Errorf("after %v bob has been sent %d packets, want %d", stay, heard, want)
		}
	}
}
