package bench

import (
	"net"
	"net/netip"
	"testing"
	"time"
)

func TestHistogramIsRightToOnePercent(t *testing.T) {
	var h Histogram
	for ms := range 1000 {
		h.Add(time.Duration(ms+1) * time.Millisecond)
	}
	for q, want := range map[float64]time.Duration{0.5: 500 * time.Millisecond, 0.99: 990 * time.Millisecond, 1: time.Second} {
		if got := h.Quantile(q); (got - want).Abs() > want/100 {
			t.Errorf("quantile %v is %v, not %v", q, got, want)
		}
	}
}

// The relay here loses the second packet for one listener, and holds the third back until it has the sixth.
func TestLossAndAStallShowInTheResult(t *testing.T) {
	relay, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer relay.Close()
	g, err := NewGroup("g", netip.MustParseAddr("127.0.0.1"), 3)
	if err != nil {
		t.Fatal(err)
	}
	defer g.Close()
	g.Voice = relay.LocalAddr().(*net.UDPAddr).AddrPort()
	go func() {
		var held [][]byte
		for n := 1; n <= 6; n++ {
			packet := make([]byte, 2048)
			size, _ := relay.Read(packet)
			if held = append(held, packet[:size]); n >= 3 && n < 6 {
				continue
			}
			for _, packet := range held {
				if _, _ = relay.WriteToUDPAddrPort(packet, g.Members[1].Address); n != 2 {
					_, _ = relay.WriteToUDPAddrPort(packet, g.Members[2].Address)
				}
			}
			held = nil
		}
	}()
	r := Talk(t.Context(), []*Group{g}, 6*packetTime)
	if r.Sent != 6 || r.Expected != 12 || r.Delay.Count > 11 || r.Delay.Count == 11 && r.Delay.Quantile(1) < 3*packetTime*99/100 {
		t.Errorf("sent %d, expected %d, delivered %d, with a worst delay of %v", r.Sent, r.Expected, r.Delay.Count, r.Delay.Quantile(1))
	}
	if r.Delay.Count == 0 || r.Loss() <= 0 {
		t.Errorf("the loss is %v", r.Loss())
	}
}
