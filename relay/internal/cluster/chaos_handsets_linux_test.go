package cluster_test

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// The sessions' timers never fire and nobody pre-empts, so a floor moves only when its holder releases it.
// That lets the handsets judge alone, by what they receive:
//
//   - from its Granted until its Release, nobody else is granted, and it is not told Idle or Taken;
//   - no voice is heard twice, or after that of a later burst;
//   - once the faults are over, each is granted again;
//   - at the end, the journal holds every grant that was heard.

// talkGroups is all the handsets.
type talkGroups struct {
	t        *testing.T
	handsets []*chaosHandset
	over     atomic.Bool
	running  sync.WaitGroup
}

// sharedFloor is what the handsets of one group know together.
type sharedFloor struct {
	sync.Mutex
	session string
	holder  string
	bursts  uint32
}

type handsetState int

const (
	listening handsetState = iota
	requesting
	talking
	releasing
)

// chaosHandset has one socket, so that it sees voice and floor messages in the order of their arrival.
type chaosHandset struct {
	*relaytest.Peer
	floor *sharedFloor
	state handsetState
	due   time.Time // of its next floor message

	burst, sent uint32 // its present burst's number within the group, and all the packets that it has sent
	latestBurst uint32 // that it has heard
	heard       map[uint64]bool
	grants      atomic.Int64
}

func startTalkGroups(t *testing.T, r *relaytest.Relay) *talkGroups {
	g := &talkGroups{t: t}
	for i := range 3 {
		floor := &sharedFloor{session: fmt.Sprint("group-", i)}
		r.Open(strings.Replace(relaytest.UntimedSession, `"s"`, `"`+floor.session+`"`, 1))
		for _, name := range []string{"alice", "bob", "carol"} {
			peer := relaytest.NewPeer(t, fmt.Sprint(name, i), handsetsIP)
			peer.MBCP = peer.RTP
			peer.Join(r, floor.session)
			g.handsets = append(g.handsets, &chaosHandset{Peer: peer, floor: floor, heard: map[uint64]bool{}})
		}
	}
	for _, h := range g.handsets {
		g.running.Go(func() { h.run(&g.over) })
	}
	t.Cleanup(g.stop)
	return g
}

func (g *talkGroups) stop() {
	g.over.Store(true)
	g.running.Wait()
}

func (g *talkGroups) awaitGrantsToAll() {
	var before []int64
	for _, h := range g.handsets {
		before = append(before, h.grants.Load())
	}
	for i, h := range g.handsets {
		relaytest.Eventually(g.t, h.ID+" is granted again", func() bool { return h.grants.Load() > before[i] })
	}
}

// holdAgainstJournals reads the longest journal of the stopped relays, since a standby may lack the last moments.
func (g *talkGroups) holdAgainstJournals(relays []*relaytest.Relay) {
	var stores []*bolt.Store
	for _, r := range relays {
		store, err := bolt.Open(r.Data, bolt.Options{ReadOnly: true})
		relaytest.Must(g.t, err)
		g.t.Cleanup(func() { store.Close() })
		stores = append(stores, store)
	}
	longest := slices.MaxFunc(stores, func(a, b *bolt.Store) int {
		return int(a.Position().Index) - int(b.Position().Index)
	})
	var grants, packets int64
	for _, h := range g.handsets {
		journaled := h.grantsIn(longest)
		if journaled < h.grants.Load() || len(h.heard) == 0 {
			g.t.Errorf("%s heard %d packets and %d grants, and the journal holds %d grants",
				h.ID, len(h.heard), h.grants.Load(), journaled)
		}
		grants += h.grants.Load()
		packets += int64(len(h.heard))
	}
	g.t.Logf("the handsets judged %d grants and %d packets, over %d epochs", grants, packets, longest.Position().Epoch)
}

func (h *chaosHandset) grantsIn(store journal.Store) (count int64) {
	relaytest.Must(h.T, journal.Read(store, journal.SessionStream(h.floor.session), 1, func(e *journal.Entry) error {
		if a := e.Action; a != nil && a.Kind == controller.FloorChanged && a.To == controller.Taken && a.Who == h.ID {
			count++
		}
		return nil
	}))
	return count
}

func (h *chaosHandset) run(over *atomic.Bool) {
	buffer := make([]byte, 2048)
	for !over.Load() {
		h.act()
		_ = h.RTP.SetReadDeadline(time.Now().Add(20 * time.Millisecond)) // the socket is open
		for {
			n, err := h.RTP.Read(buffer)
			if err != nil {
				break
			}
			h.receive(buffer[:n])
		}
	}
}

// enter changes state, and has the next floor message sent within a time.
func (h *chaosHandset) enter(state handsetState, within time.Duration) {
	h.state = state
	h.due = time.Now().Add(rand.N(within))
}

// act is called every 20 ms. A Request or a Release is repeated until it is answered.
func (h *chaosHandset) act() {
	if time.Now().Before(h.due) {
		if h.state == talking {
			h.speak()
		}
		return
	}
	h.due = time.Now().Add(200 * time.Millisecond)
	switch h.state {
	case listening, requesting:
		h.state = requesting
		h.send(h.Server.MBCP, h.Encode(mbcp.Request{}))
	case talking, releasing:
		h.floor.giveUp(h.ID)
		h.state = releasing
		h.send(h.Server.MBCP, h.Encode(mbcp.Release{IgnoreSeq: true}))
	}
}

// speak puts the numbers of its burst and of the packet at the end of the payload.
func (h *chaosHandset) speak() {
	h.sent++
	packet := h.Packet(uint16(h.sent))
	binary.BigEndian.PutUint64(packet[len(packet)-8:], uint64(h.burst)<<32|uint64(h.sent))
	h.send(h.Server.RTP, packet)
}

func (h *chaosHandset) send(to string, datagram []byte) {
	_, _ = h.RTP.WriteToUDPAddrPort(datagram, netip.MustParseAddrPort(to)) // nobody may have that address just now
}

func (h *chaosHandset) object(format string, args ...any) {
	h.T.Errorf("%s %s %s", time.Now().Format("15:04:05.000"), h.ID, fmt.Sprintf(format, args...))
}

func (h *chaosHandset) receive(datagram []byte) {
	if isVoice := len(datagram) > 12 && datagram[1]&0x7f == 0; isVoice {
		h.hear(binary.BigEndian.Uint64(datagram[len(datagram)-8:]))
		return
	}
	d, err := mbcp.Parse(datagram)
	if err != nil {
		h.object("receives %x: %v", datagram, err)
		return
	}
	for _, packet := range d.Packets {
		h.follow(packet.Message)
	}
}

func (h *chaosHandset) hear(mark uint64) {
	burst := uint32(mark >> 32)
	if h.heard[mark] {
		h.object("hears a packet of burst %d twice", burst)
	}
	if burst < h.latestBurst {
		h.object("hears burst %d after burst %d", burst, h.latestBurst)
	}
	h.heard[mark] = true
	h.latestBurst = max(h.latestBurst, burst)
}

func (h *chaosHandset) follow(m mbcp.Message) {
	const think, talk = 400 * time.Millisecond, 400 * time.Millisecond
	switch m.(type) {
	case mbcp.Granted:
		if h.state == talking || h.state == releasing {
			return // a repeat, as after a takeover
		}
		var rival string
		h.burst, rival = h.floor.take(h.ID)
		if rival != "" {
			h.object("is granted the floor that %s holds", rival)
		}
		h.grants.Add(1)
		h.enter(talking, talk)
	case mbcp.Deny:
		if h.state == requesting {
			h.enter(listening, think)
		}
	case mbcp.Idle, mbcp.Taken:
		if h.state == talking {
			h.object("holds the floor, and is told %v", m)
		}
		if h.state == releasing {
			h.enter(listening, think)
		}
	}
}

// take returns the new burst's number, and whoever still holds the floor.
func (f *sharedFloor) take(id string) (burst uint32, rival string) {
	f.Lock()
	defer f.Unlock()
	rival = f.holder
	f.holder = id
	f.bursts++
	return f.bursts, rival
}

func (f *sharedFloor) giveUp(id string) {
	f.Lock()
	defer f.Unlock()
	if f.holder == id {
		f.holder = ""
	}
}
