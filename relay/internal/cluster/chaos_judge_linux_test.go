package cluster_test

import (
	"fmt"
	"testing"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// objections stands in for a test, and keeps what would have failed it.
type objections struct {
	testing.TB
	text string
}

func (o *objections) Errorf(format string, args ...any) { o.text += fmt.Sprintf(format, args...) }

func TestChaosHandsetsObjectToWhatIsWrong(t *testing.T) {
	t.Parallel()
	for objection, happen := range map[string]func(alice, bob *chaosHandset){
		"bob is granted the floor that alice holds": func(_, bob *chaosHandset) { bob.follow(mbcp.Granted{}) },
		"alice holds the floor, and is told idle":   func(alice, _ *chaosHandset) { alice.follow(mbcp.Idle{}) },
		"bob hears a packet of burst 2 twice":       func(_, bob *chaosHandset) { bob.hear(2<<32 | 7) },
		"bob hears burst 1 after burst 2":           func(_, bob *chaosHandset) { bob.hear(1<<32 | 9) },
	} {
		got, floor := &objections{TB: t}, new(sharedFloor)
		handset := func(id string) *chaosHandset {
			return &chaosHandset{Peer: &relaytest.Peer{T: got, ID: id}, floor: floor, heard: map[uint64]bool{}}
		}
		alice, bob := handset("alice"), handset("bob")
		alice.follow(mbcp.Granted{})
		alice.follow(mbcp.Granted{})
		bob.hear(2<<32 | 7)
		if got.text != "" {
			t.Fatalf("nothing is wrong yet, and %s", got.text)
		}
		happen(alice, bob)
		relaytest.Contains(t, got.text, objection)
	}
}
