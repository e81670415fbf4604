package voice

import (
	"bytes"
	"fmt"
	"io"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
)

var (
	alignedAMR = controller.Codec{Name: "amr/8000/1", Parameters: "mode-set=0; Octet-Align=1"}
	someOpus   = controller.Codec{Name: "opus/48000/2"}
)

func describe(frames []Frame) (text string) {
	for _, f := range frames {
		text += fmt.Sprintf("%v:%d ", f.Length, len(f.Data))
	}
	return text
}

func TestFramesOfAwkwardPayloads(t *testing.T) {
	payload := func(head string, body int) []byte { return append([]byte(head), make([]byte, body)...) }
	for name, test := range map[string]struct {
		codec   controller.Codec
		payload []byte
		want    string
	}{
		"speech, noise and no data":   {alignedAMR, payload("\xf0\x84\xc4\x7c", 12+5), "20ms:13 20ms:0 20ms:0 "},
		"a damaged frame":             {alignedAMR, payload("\xf0\x00", 12), "20ms:0 "},
		"a frame that is cut short":   {alignedAMR, payload("\xf0\x3c", 20), ""},
		"a reserved type":             {alignedAMR, payload("\xf0\x64", 20), ""},
		"a table without an end":      {alignedAMR, bytes.Repeat([]byte{0xFC}, 20), ""},
		"the other packing":           {controller.Codec{Name: "AMR/8000"}, payload("\xf0\x3c", 31), "20ms:32 "},
		"interleaving":                {controller.Codec{Name: "AMR/8000", Parameters: "interleaving=2"}, nil, ""},
		"60 ms of SILK":               {someOpus, payload("\x18", 9), "60ms:10 "},
		"three frames of 2.5 ms":      {someOpus, payload("\xe3\x03", 9), "7.5ms:11 "},
		"a silent sender":             {someOpus, payload("\x78", 0), "20ms:0 "},
		"more than a packet may hold": {someOpus, payload("\x1b\x03", 9), ""},
	} {
		if got := describe(Frames(test.codec, test.payload)); got != test.want {
			t.Errorf("%s: got %q, want %q", name, got, test.want)
		}
	}
}

func TestAPacketIsInItsStreamsCodecOnlyIfItsNumberSaysSo(t *testing.T) {
	var codecs Codecs
	amr := controller.Codecs{{Name: "AMR/8000"}}
	alice := &controller.Member{Participant: controller.Participant{Codecs: amr}}
	alice.PayloadType = new(uint8(97))
	codecs.Observe(&controller.Event{Kind: controller.Join, Who: "alice", Member: alice})
	codecs.Observe(&controller.Event{Kind: controller.Join, Who: "bob", Member: new(controller.Member)})
	for _, test := range []struct {
		who         string
		payloadType uint8
		want        string
	}{{"alice", 97, "AMR/8000"}, {"alice", 101, ""}, {"alice", 13, "CN/8000"}, {"bob", 96, "AMR/8000"}} {
		packet := &controller.Packet{PayloadType: test.payloadType}
		ev := &controller.Event{Who: test.who, Channel: "rtp", Packet: packet}
		if got := codecs.Of(ev).Name; got != test.want {
			t.Errorf("%+v: got %q", test, got)
		}
	}
}

func FuzzFrames(f *testing.F) {
	f.Add([]byte("\xf0\x84\xc4\x7c and then some more"))
	f.Fuzz(func(t *testing.T, payload []byte) {
		for _, codec := range []controller.Codec{alignedAMR, {Name: "AMR-WB/16000"}, someOpus} {
			w := NewWriter(io.Discard, FormatOf(codec))
			var length time.Duration
			for _, frame := range Frames(codec, payload) {
				_ = w.Write(length, frame)
				length += frame.Length
			}
			if (w.Length - length).Abs() > 10*time.Millisecond {
				t.Errorf("%s: frames of %v make a file of %v", codec.Name, length, w.Length)
			}
		}
	})
}
