package mix

import (
	"fmt"
	"testing"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/internal/voice"
)

func TestFramesAreSortedAndRepeatsLeftOut(t *testing.T) {
	var got string
	tracks := &Tracks{
		CodecOf: func(*controller.Event) controller.Codec {
			return controller.Codec{Name: "AMR/8000", Parameters: "octet-align=1"}
		},
		Sink: func(_ Stream, at controller.Time, f voice.Frame) error {
			got += fmt.Sprintf("%d:%c ", at.Sub(start).Milliseconds(), f.Data[1])
			return nil
		},
	}
	for _, p := range []struct {
		who              string
		arrivalMS, first int    // the number of its first frame gives its timestamp
		frames           string // each is one letter
	}{
		{"alice", 0, 0, "a"}, {"alice", 45, 2, "c"}, {"alice", 46, 1, "b"}, {"alice", 47, 2, "c"},
		{"alice", 60, 2, "cd"}, {"alice", 61, 5, "f"}, {"alice", 62, 6, ""},
		{"bob", 70, 900, "x"}, // before all of Alice's has been heard
	} {
		payload := []byte{0xF0}
		var data []byte
		for i, letter := range []byte(p.frames) {
			payload = append(payload, map[bool]byte{true: 0x84, false: 0x04}[i < len(p.frames)-1])
			data = append(append(data, letter), make([]byte, 11)...)
		}
		header := rtp.Header{
			Version: 2, PayloadType: 97, SequenceNumber: uint16(p.first + 9*len(p.frames)),
			Timestamp: uint32(p.first * 160),
		}
		body, _ := rtp.Packet{Header: header, Payload: append(payload, data...)}.Marshal()
		ev := &controller.Event{Kind: controller.PacketIn, Who: p.who}
		if err := tracks.Add(&journal.Entry{At: at(p.arrivalMS), Event: ev}, body); err != nil {
			t.Fatal(err)
		}
	}
	if err := tracks.Close(); err != nil || got != "0:a 20:b 40:c 60:d 100:f 120:x " || tracks.Malformed != 1 {
		t.Errorf("got %q with %d malformed: %v", got, tracks.Malformed, err)
	}
}
