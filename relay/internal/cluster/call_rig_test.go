package cluster_test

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
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// busyCall is the worst case for a takeover. Alice has the floor and never stops talking, even
// once revoked, with Bob and Carol queued. The handsets reach every relay's address, so any relay
// that thinks itself active has voice to forward. Beside them, a second session decides without pause.
type busyCall struct {
	t                              testing.TB
	hosts                          []string
	alice, bob, carol, chief, dave *relaytest.Peer
	ctx                            context.Context
	stop                           func()
	voices                         sync.WaitGroup

	mu        sync.Mutex
	talkers   []uint32                 // whom Dave has heard, without repeats in a row
	packets   map[uint32]int           // how much of each
	announced map[string][]mbcp.Packet // in the second session
}

func startBusyCall(r *relaytest.Relay, hosts ...string) *busyCall {
	c := &busyCall{t: r.T, hosts: hosts, packets: map[uint32]int{}, announced: map[string][]mbcp.Packet{}}
	ctx, cancel := context.WithCancel(context.Background())
	var over atomic.Bool
	c.ctx = ctx
	c.stop = func() {
		cancel()
		over.Store(true)
		c.voices.Wait()
	}
	defer r.T.Cleanup(c.stop) // deferred, so that it runs before the sockets close

	r.Open(`{"id": "s", "timers": {"t1": "1h", "t2": "1h", "t3": "200ms", "t7": "1h", "t8": "1h"}}`)
	c.alice = r.Join("s", "alice")
	c.dave = r.Join("s", "dave")
	c.chief = r.Join("s", "chief", `"queuing": true`, `"max_priority": 3`)
	c.bob, c.carol = r.Join("s", "bob", `"queuing": true`), r.Join("s", "carol", `"queuing": true`)
	c.alice.TakeFloor()
	for _, p := range []*relaytest.Peer{c.bob, c.carol} {
		p.Send(mbcp.Request{})
		p.Expect("queue_status")
	}
	c.voices.Go(c.listen)
	c.keepTalking(c.alice)
	c.hears(c.alice, 5)

	r.Open(`{"id": "busy",
		"timers": {"t1": "100ms", "t2": "100ms", "t3": "50ms", "t7": "50ms", "t8": "50ms", "t9": "50ms"}}`)
	for _, id := range []string{"erin", "frank"} {
		p := r.Join("busy", id, `"queuing": true`, `"max_priority": 3`)
		c.voices.Go(func() {
			pace := time.NewTicker(25 * time.Millisecond)
			defer pace.Stop()
			relaytest.Contend(p, &over, func(m mbcp.Packet) {
				c.locked(func() { c.announced[id] = append(c.announced[id], m) })
				<-pace.C
			})
		})
	}
	relaytest.Eventually(r.T, "the second session is under way", func() (busy bool) {
		c.locked(func() { busy = len(c.announced) == 2 })
		return busy
	})
	return c
}

func (c *busyCall) locked(use func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	use()
}

func (c *busyCall) sendToAll(conn *net.UDPConn, server string, datagram []byte) {
	port := netip.MustParseAddrPort(server).Port()
	for _, host := range c.hosts {
		_, _ = conn.WriteToUDPAddrPort(datagram, netip.AddrPortFrom(netip.MustParseAddr(host), port))
	}
}

func (c *busyCall) keepTalking(p *relaytest.Peer) {
	c.voices.Go(func() {
		tick := time.NewTicker(20 * time.Millisecond)
		defer tick.Stop()
		for seq := uint16(0); c.ctx.Err() == nil; seq++ {
			c.sendToAll(p.RTP, p.Server.RTP, p.Packet(seq))
			<-tick.C
		}
	})
}

func (c *busyCall) listen() {
	for c.ctx.Err() == nil {
		var packet rtp.Packet
		if packet.Unmarshal(relaytest.Receive(c.t, c.dave.RTP, 50*time.Millisecond)) == nil {
			c.locked(func() {
				c.talkers = slices.Compact(append(c.talkers, packet.SSRC))
				c.packets[packet.SSRC]++
			})
		}
	}
}

func (c *busyCall) heard(p *relaytest.Peer) (packets int) {
	c.locked(func() { packets = c.packets[p.SSRC] })
	return packets
}

// hears waits until Dave has had that many more of someone's packets.
func (c *busyCall) hears(p *relaytest.Peer, more int) {
	c.t.Helper()
	enough := c.heard(p) + more
	relaytest.Eventually(c.t, "Dave hears "+p.ID, func() bool { return c.heard(p) >= enough })
}

// insist repeats a message, as a handset would, until p gets a certain answer.
func (c *busyCall) insist(sender *relaytest.Peer, m mbcp.Message, p *relaytest.Peer, answer string) {
	c.t.Helper()
	relaytest.Eventually(c.t, p.ID+" gets "+answer, func() bool {
		c.sendToAll(sender.MBCP, sender.Server.MBCP, sender.Encode(m))
		for {
			var packet mbcp.Packet
			if packet.UnmarshalBinary(relaytest.Receive(c.t, p.MBCP, 300*time.Millisecond)) != nil {
				return false
			}
			if strings.HasPrefix(packet.Message.String(), answer) {
				return true
			}
		}
	})
}

// preempt moves the floor to the chief. From then on, any of Alice's voice means two holders.
func (c *busyCall) preempt() {
	c.t.Helper()
	c.insist(c.chief, mbcp.Request{Priority: mbcp.PriorityPreemptive}, c.chief, "granted")
	c.keepTalking(c.chief)
	c.hears(c.chief, 5)
}

// finish plays out the queue, and judges the call by what the handsets received.
func (c *busyCall) finish(relays ...*relaytest.Relay) (timeline string) {
	c.t.Helper()
	active := relaytest.AwaitActive(relays...)
	c.hears(c.chief, 10)
	c.stop()
	if !slices.Equal(c.talkers, []uint32{c.alice.SSRC, c.chief.SSRC}) {
		c.t.Errorf("Dave should hear Alice (%d) and then only the chief (%d), and heard %v", c.alice.SSRC, c.chief.SSRC,
			c.talkers)
	}
	c.insist(c.chief, mbcp.Release{IgnoreSeq: true}, c.bob, "granted")
	if floor := active.Floor("s"); floor != "taken bob carol" {
		c.t.Errorf("the floor is %s", floor)
	}
	c.insist(c.bob, mbcp.Release{IgnoreSeq: true}, c.carol, "granted")
	for _, session := range []string{"s", "busy"} {
		active.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/"+session, "")
	}
	sameJournals(c.t, relays...)
	c.nothingAnnouncedIsLost(active.Data)
	timeline = active.Replay("s")
	relaytest.Contains(c.t, timeline, "today's rules give every decision")
	return timeline
}

func (c *busyCall) nothingAnnouncedIsLost(data string) {
	store, err := bolt.Open(data, bolt.Options{ReadOnly: true})
	relaytest.Must(c.t, err)
	defer store.Close()
	_, err = projector.Replay(store, "busy", projector.Forever, func(_ *projector.Session, e *journal.Entry) error {
		if a := e.Action; a != nil && len(c.announced[a.Who]) > 0 && c.announced[a.Who][0] == a.Message {
			c.announced[a.Who] = c.announced[a.Who][1:]
		}
		return nil
	})
	relaytest.Must(c.t, err)
	for who, missing := range c.announced {
		if len(missing) > 0 {
			c.t.Errorf("%s heard %v, and %d more, that the journal lacks", who, missing[0].Message, len(missing)-1)
		}
	}
}
