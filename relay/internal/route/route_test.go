package route

import (
	"errors"
	"net/netip"
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
)

var (
	relayIP = netip.MustParseAddr("192.0.2.1")
	voice   = &controller.Session{ID: "s", FloorRules: controller.FloorRules{Media: []string{controller.RTP}}}
)

// newPool has two pairs of ports, and a participant's id as the owner of its routes.
func newPool() *Pool[string] {
	advertise := func(netip.Addr) (netip.Addr, error) { return relayIP, nil }
	addresses := Addresses{Ports: Ports{Low: 42000, High: 42003}, Advertise: advertise}
	return &Pool[string]{Addresses: addresses, Table: NewTable[string](0)}
}

func member(id, rtp, nat string) *controller.Member {
	m := &controller.Member{Participant: controller.Participant{ID: id, NAT: nat}}
	address := netip.MustParseAddrPort(rtp)
	m.RTP = rtp
	m.MBCP = netip.AddrPortFrom(address.Addr(), address.Port()+1).String()
	return m
}

// join returns the member's RTP route, which is in the table.
func join(t *testing.T, p *Pool[string], m *controller.Member) *Route {
	t.Helper()
	if err := p.Assign(voice, m); err != nil {
		t.Fatal(err)
	}
	r, _ := Assigned(m, "", controller.RTP)
	p.Table.Add(&r, m.ID)
	return &r
}

func expectSender(t *testing.T, p *Pool[string], port uint16, from, want string) {
	t.Helper()
	if got, _ := p.Table.Find(port, netip.MustParseAddrPort(from)); got != want {
		t.Errorf("a datagram from %s to port %d is taken for %q, not %q", from, port, got, want)
	}
}

func TestParticipantsShareAPortUnlessTheyShareAnAddress(t *testing.T) {
	p := newPool()
	join(t, p, member("alice", "198.51.100.1:5000", ""))
	join(t, p, member("bob", "[::ffff:198.51.100.1]:6000", ""))
	join(t, p, member("alice again", "198.51.100.1:5000", ""))
	expectSender(t, p, 42000, "198.51.100.1:5000", "alice")
	expectSender(t, p, 42000, "198.51.100.1:6000", "bob")
	expectSender(t, p, 42002, "198.51.100.1:5000", "alice again")
	expectSender(t, p, 42000, "198.51.100.1:7000", "")

	err := p.Assign(voice, member("once too often", "198.51.100.1:5000", ""))
	if !errors.Is(err, control.ErrConflict) || len(p.Table.peers) != 3 {
		t.Errorf("a full pool gives %v, and leaves %d routes", err, len(p.Table.peers))
	}
}

func TestRouteBehindNATLatchesOnceAndOnlyFromItsHost(t *testing.T) {
	p := newPool()
	alice := member("alice", "10.0.0.1:5000", "203.0.113.1")
	r := join(t, p, alice)
	join(t, p, member("bob", "10.0.0.2:5000", "203.0.113.1"))
	expectSender(t, p, 42000, "203.0.113.1:31000", "alice")
	expectSender(t, p, 42002, "203.0.113.1:31002", "bob")
	expectSender(t, p, 42000, "203.0.113.2:31000", "")

	p.Table.Remove(r)
	Latch(alice, r, netip.MustParseAddrPort("203.0.113.1:31000"))
	join(t, p, alice)
	expectSender(t, p, 42000, "203.0.113.1:31000", "alice")
	expectSender(t, p, 42000, "203.0.113.1:31004", "")
}

func TestRelayCannotBeMadeToTalkToItself(t *testing.T) {
	err := newPool().Assign(voice, member("loop", "192.0.2.1:42002", ""))
	if problem, ok := errors.AsType[*controller.FieldError](err); !ok || problem.Field != "rtp" {
		t.Errorf("its own port gives %v", err)
	}
}

func TestProposedPortsAreKept(t *testing.T) {
	p := newPool()
	m := member("alice", "198.51.100.1:5000", "")
	proposed, err := p.Propose(voice, netip.MustParseAddr("198.51.100.1"), false)
	if err != nil {
		t.Fatal(err)
	}
	m.Server = proposed
	join(t, p, m)
	if m.Server.RTP != "192.0.2.1:42002" || m.Server.MBCP != proposed.MBCP {
		t.Errorf("it was offered %+v and has %+v", proposed, m.Server)
	}
}
