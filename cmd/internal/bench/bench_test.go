package bench

import (
	"math"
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
	for q, want := range map[float64]time.Duration{
		0.5: 500 * time.Millisecond, 0.99: 990 * time.Millisecond, 1: time.Second,
	} {
		if got := h.Quantile(q); (got - want).Abs() > want/100 {
			t.Errorf("quantile %v is %v, not %v", q, got, want)
		}
	}
}

// talkThrough sends six packets to two listeners, through a relay that forward plays.
// forward is given each packet's number, and a way to send any packet so far to listener 1 or 2.
func talkThrough(t *testing.T, forward func(n int, send func(packet, listener int))) *VoiceResult {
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
		packets := map[int][]byte{}
		for n := 1; n <= 6; n++ {
			buffer := make([]byte, 2048)
			size, _ := relay.Read(buffer)
			packets[n] = buffer[:size]
			forward(n, func(packet, listener int) {
				_, _ = relay.WriteToUDPAddrPort(packets[packet], g.Members[listener].Address)
			})
		}
	}()
	r := Talk(t.Context(), []*Group{g}, 6*packetTime)
	if r.Sent != 6 || r.Expected != 12 {
		t.Fatalf("sent %d, and expected %d", r.Sent, r.Expected)
	}
	return r
}

// The relay here loses the second packet for one listener, and holds the third back until it has the sixth.
func TestLossAndAStallShowInTheResult(t *testing.T) {
	t.Parallel()
	forward := func(n int, send func(packet, listener int)) {
		for _, packet := range map[int][]int{1: {1}, 2: {2}, 6: {3, 4, 5, 6}}[n] {
			send(packet, 1)
			if packet != 2 {
				send(packet, 2)
			}
		}
	}
	// A machine busy enough to delay a packet by a second makes it count as lost, so such a run is repeated.
	r := talkThrough(t, forward)
	for repeats := 0; r.Delay.Count < 11 && repeats < 10; repeats++ {
		r = talkThrough(t, forward)
	}
	if r.Delay.Count != 11 || math.Abs(r.Loss()-1.0/12) > 1e-9 {
		t.Errorf("%d were delivered, a loss of %v", r.Delay.Count, r.Loss())
	}
	if worst := r.Delay.Quantile(1); worst < 3*packetTime*99/100 {
		t.Errorf("the worst delay is only %v", worst)
	}
}

func TestNothingDeliveredIsTotalLoss(t *testing.T) {
	t.Parallel()
	r := talkThrough(t, func(int, func(int, int)) {})
	report := newReport(Load{}, r, new(FloorResult), 0)
	if report.Delivered != 0 || report.LossPercent != 100 || r.Gap != r.Duration {
		t.Errorf("%+v, with a gap of %v", report, r.Gap)
	}
}
