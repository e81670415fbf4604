package main

import (
	"context"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/projector"
)

// stubbornCall is the worst case for a takeover. Alice has the floor and never stops talking, even
// once revoked, with Bob and Carol queued. The handsets reach every relay's address, so any relay
// that thinks itself active has voice to forward. Beside them, a second session decides without pause.
type stubbornCall struct {
	t                              testing.TB
	hosts                          []string
	alice, bob, carol, chief, dave *peer
	ctx                            context.Context
	hush                           func()
	voices                         sync.WaitGroup

	mu        sync.Mutex
	talkers   []uint32                 // whom Dave has heard, without repeats in a row
	packets   map[uint32]int           // how much of each
	announced map[string][]mbcp.Packet // in the second session
}

func startStubbornCall(r *testRelay, hosts ...string) *stubbornCall {
	c := &stubbornCall{t: r.t, hosts: hosts, packets: map[uint32]int{}, announced: map[string][]mbcp.Packet{}}
	ctx, cancel := context.WithCancel(context.Background())
	var over atomic.Bool
	c.ctx, c.hush = ctx, func() { cancel(); over.Store(true); c.voices.Wait() }
	defer r.t.Cleanup(c.hush) // deferred, so that it runs before the sockets close

	r.open(`{"id": "s", "timers": {"t1": "1h", "t2": "1h", "t3": "200ms", "t7": "1h", "t8": "1h"}}`)
	c.alice, c.dave, c.chief = r.join("s", "alice"), r.join("s", "dave"), r.join("s", "chief", `"queuing": true`, `"max_priority": 3`)
	c.bob, c.carol = r.join("s", "bob", `"queuing": true`), r.join("s", "carol", `"queuing": true`)
	c.alice.takeFloor()
	for _, p := range []*peer{c.bob, c.carol} {
		p.send(mbcp.Request{})
		p.expect("queue_status")
	}
	c.voices.Go(c.listen)
	c.keepTalking(c.alice)
	c.hears(c.alice, 5)

	r.open(`{"id": "busy", "timers": {"t1": "100ms", "t2": "100ms", "t3": "50ms", "t7": "50ms", "t8": "50ms", "t9": "50ms"}}`)
	for _, id := range []string{"erin", "frank"} {
		p := r.join("busy", id, `"queuing": true`, `"max_priority": 3`)
		c.voices.Go(func() {
			pace := time.NewTicker(25 * time.Millisecond)
			defer pace.Stop()
			contend(p, &over, func(m mbcp.Packet) { c.locked(func() { c.announced[id] = append(c.announced[id], m) }); <-pace.C })
		})
	}
	eventually(r.t, "the second session is under way", func() (busy bool) { c.locked(func() { busy = len(c.announced) == 2 }); return busy })
	return c
}

func (c *stubbornCall) locked(use func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	use()
}

func (c *stubbornCall) sendToAll(conn *net.UDPConn, server string, datagram []byte) {
	for _, host := range c.hosts {
		_, _ = conn.WriteToUDPAddrPort(datagram, netip.AddrPortFrom(netip.MustParseAddr(host), netip.MustParseAddrPort(server).Port()))
	}
}

func (c *stubbornCall) keepTalking(p *peer) {
	c.voices.Go(func() {
		tick := time.NewTicker(20 * time.Millisecond)
		defer tick.Stop()
		for seq := uint16(0); c.ctx.Err() == nil; seq++ {
			c.sendToAll(p.rtp, p.server.RTP, p.packet(seq))
			<-tick.C
		}
	})
}

func (c *stubbornCall) listen() {
	for c.ctx.Err() == nil {
		var packet rtp.Packet
		if packet.Unmarshal(receive(c.t, c.dave.rtp, 50*time.Millisecond)) == nil {
			c.locked(func() { c.talkers = slices.Compact(append(c.talkers, packet.SSRC)); c.packets[packet.SSRC]++ })
		}
	}
}

func (c *stubbornCall) heard(p *peer) (packets int) {
	c.locked(func() { packets = c.packets[p.ssrc] })
	return packets
}

// hears waits until Dave has had that many more of someone's packets.
func (c *stubbornCall) hears(p *peer, more int) {
	c.t.Helper()
	enough := c.heard(p) + more
	eventually(c.t, "Dave hears "+p.id, func() bool { return c.heard(p) >= enough })
}

// insist repeats a message, as a handset would, until p gets a certain answer.
func (c *stubbornCall) insist(sender *peer, m mbcp.Message, p *peer, answer string) {
	c.t.Helper()
	eventually(c.t, p.id+" gets "+answer, func() bool {
		c.sendToAll(sender.mbcp, sender.server.MBCP, sender.encode(m))
		for {
			var packet mbcp.Packet
			if packet.UnmarshalBinary(receive(c.t, p.mbcp, 300*time.Millisecond)) != nil {
				return false
			}
			if strings.HasPrefix(packet.Message.String(), answer) {
				return true
			}
		}
	})
}

// preempt moves the floor to the chief. From then on, any of Alice's voice means two holders.
func (c *stubbornCall) preempt() {
	c.t.Helper()
	c.insist(c.chief, mbcp.Request{Priority: mbcp.PriorityPreemptive}, c.chief, "granted")
	c.keepTalking(c.chief)
	c.hears(c.chief, 5)
}

// finish plays out the queue, and judges the call by what the handsets received.
func (c *stubbornCall) finish(relays ...*testRelay) (story string) {
	c.t.Helper()
	active := settle(relays...)
	c.hears(c.chief, 10)
	c.hush()
	if !slices.Equal(c.talkers, []uint32{c.alice.ssrc, c.chief.ssrc}) {
		c.t.Errorf("Dave should hear Alice (%d) and then only the chief (%d), and heard %v", c.alice.ssrc, c.chief.ssrc, c.talkers)
	}
	c.insist(c.chief, mbcp.Release{IgnoreSeq: true}, c.bob, "granted")
	if floor := active.floor("s"); floor != "taken bob carol" {
		c.t.Errorf("the floor is %s", floor)
	}
	c.insist(c.bob, mbcp.Release{IgnoreSeq: true}, c.carol, "granted")
	for _, session := range []string{"s", "busy"} {
		active.call(http.StatusOK, http.MethodDelete, "/v1/sessions/"+session, "")
	}
	sameJournals(c.t, relays...)
	c.nothingAnnouncedIsLost(active.data)
	story = active.replay("s")
	contains(c.t, story, "today's rules give every decision")
	return story
}

func (c *stubbornCall) nothingAnnouncedIsLost(data string) {
	store, err := bolt.Open(data, bolt.Options{ReadOnly: true})
	must(c.t, err)
	defer store.Close()
	_, err = projector.Replay(store, "busy", projector.Forever, func(_ *projector.Session, e *journal.Entry) error {
		if a := e.Action; a != nil && len(c.announced[a.Who]) > 0 && c.announced[a.Who][0] == a.Message {
			c.announced[a.Who] = c.announced[a.Who][1:]
		}
		return nil
	})
	must(c.t, err)
	for who, missing := range c.announced {
		if len(missing) > 0 {
			c.t.Errorf("%s heard %v, and %d more, that the journal lacks", who, missing[0].Message, len(missing)-1)
		}
	}
}
