package engine

import (
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
)

func TestShorterDelayLeavesBufferedPacketsTheirTurn(t *testing.T) {
	e := &Engine{now: controller.Time(0).Add(3 * time.Second)}
	b := &earlyBuffer{playing: true, delay: 3 * time.Second}
	for _, arrival := range []time.Duration{100 * time.Millisecond, 3 * time.Second} {
		b.packets = append(b.packets, earlyPacket{at: controller.Time(0).Add(arrival)})
	}
	e.setPlayoutDelay(&session{buffers: []*earlyBuffer{b}}, "", 120*time.Millisecond)
	for _, want := range []time.Duration{3100 * time.Millisecond, 3120 * time.Millisecond} {
		if got := b.next().Sub(0); got != want {
			t.Errorf("a packet is due at %v, want %v", got, want)
		}
		b.packets = b.packets[1:]
	}
}
