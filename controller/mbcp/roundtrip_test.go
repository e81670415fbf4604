package mbcp

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"
	"unicode"

	"pgregory.net/rapid"
)

// anyMessage draws each sendable message. Text is any bytes, zeros included, up to the limit.
func anyMessage() *rapid.Generator[Message] {
	text := rapid.OneOf(
		rapid.Map(rapid.SliceOfN(rapid.Byte(), 0, MaxText), func(b []byte) string { return string(b) }),
		rapid.Just(strings.Repeat("x", MaxText)))
	return rapid.Custom(func(t *rapid.T) Message {
		u8 := func(most uint8) uint8 { return rapid.Uint8Max(most).Draw(t, "byte") }
		u16 := func() uint16 { return rapid.Uint16().Draw(t, "number") }
		flag := func() bool { return rapid.Bool().Draw(t, "flag") }
		s := func() string { return text.Draw(t, "text") }
		makers := []func() Message{
			func() Message { return Request{Priority(u8(3)), rapid.Uint64().Draw(t, "timestamp")} },
			func() Message { return Granted{StopTalking: u16(), Participants: u16()} },
			func() Message { return Granted{u16(), u16(), true, u16()} },
			func() Message { return Taken{flag(), rapid.Uint32().Draw(t, "talker"), s(), s(), u16(), flag(), s()} },
			func() Message { return Deny{DenyReason(u8(255)), s()} },
			func() Message { return Release{u16(), flag()} },
			func() Message { return Revoke{RevokeReason(u16()), u16()} },
			func() Message { return Ack{Subtype(u8(31)), AckReason(u16() % 2048)} },
			func() Message { return QueueStatus{Priority(u8(3)), u16()} },
			func() Message { return Connect{SessionType(u8(4)), flag(), s(), s(), s(), s(), s()} },
			func() Message { return Idle{} },
			func() Message { return QueueStatusRequest{} },
			func() Message { return Disconnect{} },
		}
		return rapid.SampledFrom(makers).Draw(t, "kind")()
	})
}

func TestRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var packets []Packet
		for _, m := range rapid.SliceOfN(anyMessage(), 1, 12).Draw(t, "messages") {
			packets = append(packets, Packet{rapid.Uint32().Draw(t, "ssrc"), m})
		}
		// Fill must count from the packet's start, wherever in the buffer that is.
		prefix := rapid.SliceOfN(rapid.Byte(), 0, 3).Draw(t, "prefix")
		if err := roundTrip(prefix, packets); err != nil {
			t.Fatal(err)
		}
	})
}

func roundTrip(prefix []byte, packets []Packet) (err error) {
	b := bytes.Clone(prefix)
	for _, p := range packets {
		b, err = p.AppendBinary(b)
		if err != nil {
			return err
		}
		if strings.ContainsFunc(p.Message.String(), unicode.IsControl) {
			return errors.New("String lets a control character through")
		}
		if _, err := json.Marshal(p); err != nil {
			return err
		}
	}
	d, err := Parse(b[len(prefix):])
	if err == nil && (!bytes.HasPrefix(b, prefix) || !slices.Equal(d.Packets, packets) || d.Others != nil) {
		return errors.New("the packets came back changed")
	}
	return err
}

// Whatever is accepted can be sent on and means the same, so the journal can always store it.
func FuzzParse(f *testing.F) {
	f.Add(wire(f, compound))
	for seed := range 50 {
		datagram, err := Packet{Message: anyMessage().Example(seed)}.MarshalBinary()
		if err != nil {
			f.Fatal(err)
		}
		f.Add(datagram)
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		d, err := Parse(datagram)
		if _, ours := errors.AsType[Error](err); err != nil && (!ours || d.Packets != nil) {
			t.Fatalf("refused with %#v, leaving %v", err, d)
		}
		if err := roundTrip(nil, d.Packets); err != nil {
			t.Fatalf("%#v: %v", d.Packets, err)
		}
	})
}
