package main

import (
	"encoding/json"
	"math/rand/v2"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/projector"
)

func TestCleanStopAndKillBothResumeTalkerAndQueue(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(patient)
	alice, bob, carol := r.join("s", "alice"), r.join("s", "bob", `"queuing": true`), r.join("s", "carol", `"queuing": true`)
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
		alice.talk(uint16(seq))
		bob.hears(alice, uint16(seq))
		if floor := r.floor("s"); floor != "taken alice carol bob" {
			t.Fatalf("the floor is %s", floor)
		}
	}
	contains(t, r.replay("s"), "(restart)", "(crash)")
}

// Four handsets contend without pause while the relay is killed 50 times. What each heard must
// be in the journal afterwards, in that order; the journal may hold more, which never left.
func TestNoDecisionThatWasHeardIsLostToSIGKILL(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(`{"id": "s", "timers": {"t1": "20ms", "t2": "30ms", "t3": "10ms", "t7": "10ms", "t8": "10ms", "t9": "10ms"}}`)
	var (
		handsets sync.WaitGroup
		over     atomic.Bool
		messages atomic.Int64
		heard    = map[string]*[]mbcp.Packet{}
	)
	for _, id := range []string{"alice", "bob", "carol", "dave"} {
		p := r.join("s", id, `"queuing": true`, `"max_priority": 3`)
		heard[id] = new([]mbcp.Packet)
		log := heard[id]
		handsets.Go(func() { contend(p, &over, func(m mbcp.Packet) { *log = append(*log, m); messages.Add(1) }) })
	}
	for range 50 {
		moment := messages.Load() + 1 + rand.Int64N(60)
		eventually(t, "the handsets have heard more", func() bool { return messages.Load() >= moment })
		r.Kill()
		r.start()
	}
	r.Kill()
	over.Store(true)
	handsets.Wait()

	store, err := bolt.Open(r.data, bolt.Options{ReadOnly: true})
	must(t, err)
	defer store.Close()
	crashes := 0
	session, err := projector.Replay(store, "s", projector.Forever, func(_ *projector.Session, e *journal.Entry) error {
		if e.Event != nil && e.Event.Cause == "crash" {
			crashes++
		}
		if e.Action != nil && e.Action.Kind == "send" {
			if log := heard[e.Action.Who]; len(*log) > 0 && (*log)[0] == e.Action.Message {
				*log = (*log)[1:]
			}
		}
		return nil
	})
	must(t, err)
	for who, missing := range heard {
		if len(*missing) > 0 {
			t.Errorf("%s heard %v, and %d more, that the journal lacks", who, (*missing)[0].Message, len(*missing)-1)
		}
	}
	if differences, total := session.Differences(); total > 0 || crashes == 0 {
		first, _ := json.Marshal(differences)
		t.Errorf("%d crashes are marked, and replay differs at %d events: %s", crashes, total, first)
	}
	t.Logf("%d messages heard across %d recorded crashes", messages.Load(), crashes)
}

// contend acts on every message, and on every silence. Each Request has an SSRC of its own,
// which comes back in Taken, so that a lost decision cannot be mistaken for a later one.
func contend(p *peer, over *atomic.Bool, hear func(mbcp.Packet)) {
	send := func(m mbcp.Message) {
		_, _ = p.mbcp.WriteToUDPAddrPort(p.encode(m), netip.MustParseAddrPort(p.server.MBCP))
	}
	for seq := uint16(0); !over.Load(); seq++ {
		var packet mbcp.Packet
		if packet.UnmarshalBinary(receive(p.t, p.mbcp, 10*time.Millisecond)) != nil {
			p.ssrc++
			send(mbcp.Request{Priority: mbcp.Priority(1 + rand.N(3))})
			continue
		}
		hear(packet)
		if text := packet.Message.String(); strings.HasPrefix(text, "granted") || strings.HasPrefix(text, "revoke") {
			p.talk(seq)
			send(mbcp.Release{LastSeq: seq})
		}
	}
}
