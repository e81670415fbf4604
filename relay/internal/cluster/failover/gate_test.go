package failover

import (
	"net/netip"
	"slices"
	"testing"
)

type sent []string

func (s *sent) Send(_ uint16, _ netip.AddrPort, datagram []byte) { *s = append(*s, string(datagram)) }

func TestGateHoldsCopiesInOrderAndWithinItsLimit(t *testing.T) {
	var out sent
	gate := Gate{Network: &out}
	buffer := []byte("1")
	gate.Send(0, netip.AddrPort{}, buffer)
	gate.Pass(false)
	buffer[0] = '2'
	gate.Send(0, netip.AddrPort{}, buffer)
	if len(out) > 0 {
		t.Fatal("a datagram has left without a lease")
	}
	gate.Pass(true)
	if !slices.Equal(out, sent{"1", "2"}) {
		t.Errorf("it sent %q", out)
	}
	gate.Send(0, netip.AddrPort{}, make([]byte, heldLimit))
	gate.Send(0, netip.AddrPort{}, buffer)
	if dropped := gate.Pass(false); dropped != 1 {
		t.Errorf("it dropped %d", dropped)
	}
}
