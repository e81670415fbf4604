package browser

import (
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
)

func TestOnlyWhatIsSaidWithTheButtonHeldAndOutsideTheQueueGetsThrough(t *testing.T) {
	u := newUplink(pcmu)
	var (
		seq     uint16
		words   []string
		headers []rtp.Header
	)
	for i, step := range []struct {
		held  bool
		state controller.State
		word  string
	}{
		{false, controller.HasNoPermission, "before the press"},
		{true, controller.PendingRequest, "first"},
		{true, controller.HasPermission, "second"},
		{false, controller.HasPermission, "while a text has the floor"},
		{true, controller.PendingRequest, "before the queue"},
		{true, controller.Queued, "in the queue"},
		{true, controller.HasPermission, "third"},
		{true, controller.PendingRelease, "after a revoke"},
	} {
		seq++
		u.follow(step.held, step.state)
		header := rtp.Header{SequenceNumber: seq, Timestamp: 160 * uint32(seq)}
		u.add(&rtp.Packet{Header: header, Payload: []byte(step.word)})
		for _, datagram := range u.take(time.Duration(i) * time.Second) {
			var p rtp.Packet
			if err := p.Unmarshal(datagram); err != nil {
				t.Fatal(err)
			}
			words = append(words, string(p.Payload))
			headers = append(headers, p.Header)
		}
	}
	if !slices.Equal(words, []string{"first", "second", "third"}) {
		t.Fatalf("the session gets %q", words)
	}
	wanted := []rtp.Header{{Marker: true, Timestamp: 15840}, {Timestamp: 16000}, {Marker: true, Timestamp: 48000}}
	for i, want := range wanted {
		got := headers[i]
		isNext := got.SequenceNumber == headers[0].SequenceNumber+uint16(i)
		if !isNext || got.Marker != want.Marker || got.Timestamp != want.Timestamp {
			t.Errorf("%s has %+v", words[i], got)
		}
	}
}
