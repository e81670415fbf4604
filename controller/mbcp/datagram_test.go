package mbcp

import (
	"encoding/json"
	"reflect"
	"testing"
)

const (
	idle           = "85cc0002" + sender
	receiverReport = "80c90001 11223344 "
	unknownSubtype = "9fcc0002" + sender
	otherApp       = "85cc0002 11223344 4d435054 " // "MCPT"
	compound       = receiverReport + idle + unknownSubtype + otherApp + "84cc0003" + sender + "1234 0000"
)

func TestCompoundDatagram(t *testing.T) {
	got, err := Parse(wire(t, compound))
	want := Datagram{
		Packets: []Packet{{senderSSRC, Idle{}}, {senderSSRC, Release{LastSeq: 0x1234}}},
		Others:  [][]byte{wire(t, receiverReport), wire(t, unknownSubtype), wire(t, otherApp)},
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, %v\nwant %v", got, err, want)
	}
}

func TestFillAndPadding(t *testing.T) {
	accepted(t, Idle{}, idle+"000000  # zero fill after the last packet")
	accepted(t, Release{IgnoreSeq: true}, "a4cc0003"+sender+"00000004  # RTCP padding, and no body")
	for _, text := range []string{"", "00000000"} {
		if d, err := Parse(wire(t, text)); err != nil || d.Packets != nil || d.Others != nil {
			t.Errorf("%q gives %v, %v; want nothing", text, d, err)
		}
	}
}

func TestMalformedDatagrams(t *testing.T) {
	refused(t, ErrTruncated, "85cc00")
	refused(t, ErrTruncated, "85cc0003"+sender+"# shorter than its length says")
	refused(t, ErrTruncated, "85cc0001 11223344  # no room for the name")
	refused(t, ErrTruncated, idle+"85  # a good packet does not excuse a bad one")
	refused(t, ErrVersion, "45cc0002"+sender)
	refused(t, ErrVersion, idle+"00000000"+idle+"# fill between packets")
	refused(t, ErrNotRTCP, "80000002"+sender+"# RTP")
	refused(t, ErrPadding, "a5cc0003"+sender+"00000000")
	refused(t, ErrPadding, "a5cc0003"+sender+"00000005")
	refused(t, ErrNoMessage, receiverReport)
	refused(t, ErrNoMessage, idle+idle)
	unsendable(t, ErrNoMessage, nil)
}

func TestIsRTCP(t *testing.T) {
	for text, want := range map[string]bool{
		"":     false,
		"80":   false,
		"80bf": false,
		"80c0": true,
		"80df": true,
		"80e0": false,
	} {
		if IsRTCP(wire(t, text)) != want {
			t.Errorf("IsRTCP(%s) is not %v", text, want)
		}
	}
}

func TestJSON(t *testing.T) {
	got, err := json.Marshal([]Packet{{}, {1, Idle{}}, {2, Request{Timestamp: 1 << 63}}})
	want := `[null,{"type":"idle","ssrc":1},{"type":"request","ssrc":2,"timestamp":"9223372036854775808"}]`
	if err != nil || string(got) != want {
		t.Errorf("got %s, %v\nwant %s", got, err, want)
	}
}
