package mbcp

import (
	"bytes"
	"encoding/hex"
	"errors"
	"regexp"
	"testing"
)

// sender follows the first word of every fixture: the SSRC, then "PoC1".
const (
	senderSSRC = 0x11223344
	sender     = " 11223344 506f4331 "
)

var annotation = regexp.MustCompile(`#.*|\s`)

// wire reads hex with spaces and # comments.
func wire(t testing.TB, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(annotation.ReplaceAllString(text, ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// bothWays checks that m and the bytes are each other's form.
func bothWays(t *testing.T, m Message, text string) {
	t.Helper()
	got, err := Packet{senderSSRC, m}.MarshalBinary()
	if want := wire(t, text); err != nil || !bytes.Equal(got, want) {
		t.Errorf("%#v\n got % x, %v\nwant % x", m, got, err, want)
	}
	accepted(t, m, text)
}

// accepted checks bytes that a peer may send, though we would not.
func accepted(t *testing.T, want Message, text string) {
	t.Helper()
	var p Packet
	if err := p.UnmarshalBinary(wire(t, text)); err != nil || p != (Packet{senderSSRC, want}) {
		t.Errorf("%s\n got %#v, %v\nwant %#v", text, p, err, want)
	}
}

func refused(t *testing.T, want Error, text string) {
	t.Helper()
	var p Packet
	if err := p.UnmarshalBinary(wire(t, text)); !errors.Is(err, want) || !p.IsZero() {
		t.Errorf("%s\n got %#v, %v\nwant %v", text, p, err, want)
	}
}

func unsendable(t *testing.T, want Error, m Message) {
	t.Helper()
	if b, err := (Packet{Message: m}).MarshalBinary(); !errors.Is(err, want) {
		t.Errorf("%#v\n got % x, %v\nwant %v", m, b, err, want)
	}
}
