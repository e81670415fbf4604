package engine

import (
	"bytes"
	"testing"

	"github.com/pion/rtp"
)

func TestOtherLawIsMadeOnceAndLeavesHeaderAndPaddingAlone(t *testing.T) {
	header := rtp.Header{Version: 2, Marker: true, Padding: true, PaddingSize: 2, CSRC: []uint32{7}}
	// The loudest samples of each sign, and the quietest positive one (G.711, tables 1 and 2).
	muLaws, err := rtp.Packet{Header: header, Payload: []byte{0x80, 0x00, 0xff}}.Marshal()
	if err != nil {
		t.Fatal(err)
	}
	want := bytes.Clone(muLaws)
	want[1] = markerBit | 8
	copy(want[16:], []byte{0xaa, 0x2a, 0xd5})

	p := outgoing(new(channel), muLaws)
	first := p.forHandset(aLaw, new(uint8(8)))
	if !bytes.Equal(first, want) {
		t.Errorf("got %x, want %x", first, want)
	}
	if second := p.forHandset(aLaw, nil); &second[0] != &first[0] {
		t.Error("it was converted again")
	}
	if renumbered := p.forHandset(aLaw, new(uint8(97))); renumbered[1] != markerBit|97 || first[1] != want[1] {
		t.Errorf("the types are %d and %d", renumbered[1], first[1])
	}
	for _, listeners := range []law{muLaw, noLaw} {
		if same := p.forHandset(listeners, nil); &same[0] != &muLaws[0] || same[16] != 0x80 {
			t.Errorf("law %d got %x", listeners, same)
		}
	}
}

func TestWhatIsNotG711IsNotConverted(t *testing.T) {
	key := voice(1)
	key[1] = 101
	p := outgoing(&channel{payloadType: new(uint8(0)), law: muLaw}, key)
	if got := p.forHandset(aLaw, new(uint8(8))); !bytes.Equal(got, key) {
		t.Errorf("got %.16x", got)
	}
}
