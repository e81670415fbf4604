package main

import (
	"testing"

	"github.com/talkstick/talkstick/controller/mbcp"
)

func TestCleanStopAndKillBothResumeTalkerAndQueue(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(untimedSession)
	alice := r.join("s", "alice")
	bob := r.join("s", "bob", `"queuing": true`)
	carol := r.join("s", "carol", `"queuing": true`)
	alice.takeFloor()
	for _, p := range []*peer{carol, bob} {
		p.send(mbcp.Request{})
		p.expect("queue_status")
	}
	for seq, stop := range []func(){func() { must(t, r.Stop()) }, func() { r.Kill() }} {
		stop()
		r.start()
		alice.expect("granted")
		bob.expect(`taken by="alice"`)
		bob.expect("queue_status position=2")
		alice.speak(uint16(seq), bob)
		if floor := r.floor("s"); floor != "taken alice carol bob" {
			t.Fatalf("the floor is %s", floor)
		}
	}
	contains(t, r.replay("s"), "(restart)", "(crash)")
}
