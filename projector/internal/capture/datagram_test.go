package capture

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/internal/calltest"
)

func rebuild(entries []*journal.Entry) (datagrams []Datagram) {
	var r Rebuilder
	for _, e := range entries {
		if d, ok := r.Datagram(e, nil); ok {
			datagrams = append(datagrams, d)
		}
	}
	return datagrams
}

func expectRoutes(t *testing.T, datagrams []Datagram, want ...string) {
	t.Helper()
	var got []string
	for _, d := range datagrams {
		got = append(got, fmt.Sprint(d.Channel, " ", d.From, " > ", d.To))
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestRelaysJournalGivesBothDirections(t *testing.T) {
	c := calltest.New("").Play(`alice join {"mbcp": "[::ffff:198.51.100.9]:7"}; alice asks; alice talks; wait 20ms`)
	expectRoutes(t, rebuild(c.Entries()),
		"mbcp 203.0.113.1:42001 > 198.51.100.9:7", // Idle, to an address that is really IPv4
		"mbcp 198.51.100.9:7 > 203.0.113.1:42001", // Request
		"mbcp 203.0.113.1:42001 > 198.51.100.9:7", // Deny, since she is alone
		"rtp 198.51.100.1:5000 > 203.0.113.1:42000",
		"mbcp 203.0.113.1:42001 > 198.51.100.9:7", // Revoke
	)
}

func TestHandsetsJournalRunsTheOtherWay(t *testing.T) {
	own := &controller.Member{Participant: controller.Participant{ID: "alice"}}
	own.MBCP = "198.51.100.1:5001" // it does not know the relay's address
	idle := mbcp.Packet{Message: mbcp.Idle{}}
	expectRoutes(t, rebuild([]*journal.Entry{
		{Event: &controller.Event{Kind: controller.Open, Member: own}},
		{Event: &controller.Event{Kind: controller.MessageIn, Message: idle}},
		{Action: &controller.Action{Kind: controller.Send, Message: mbcp.Packet{Message: mbcp.Request{}}}},
	}), "mbcp 192.0.2.2:9 > 198.51.100.1:5001", "mbcp 198.51.100.1:5001 > 192.0.2.2:9")
}

func TestUnrecordedVoiceIsCountedButLeftOff(t *testing.T) {
	for size, wantLength := range map[int]int{160: 200, -1: 40, 1 << 30: 65535} {
		ev := &controller.Event{Kind: controller.PacketIn, Packet: &controller.Packet{Size: size}}
		packet, err := rebuild([]*journal.Entry{{Event: ev}})[0].IP()
		if err != nil {
			t.Fatal(err)
		}
		if length := int(binary.BigEndian.Uint16(packet[2:])); len(packet) != 40 || length != wantLength {
			t.Errorf("a payload of %d gives %d bytes, which claim to be %d", size, len(packet), length)
		}
	}
}

func TestMixedFamiliesBecomeIPv6(t *testing.T) {
	d := Datagram{From: netip.MustParseAddrPort("[2001:db8::1]:5000"), To: unknownRelay, Payload: []byte("voice")}
	packet, err := d.IP()
	if err != nil || packet[0]>>4 != 6 || !bytes.HasSuffix(packet, d.Payload) {
		t.Errorf("got % x, %v", packet, err)
	}
}

func TestEachSenderOfRTPIsAnnouncedOnce(t *testing.T) {
	var file bytes.Buffer
	w, err := NewWriter(&file)
	if err != nil {
		t.Fatal(err)
	}
	datagrams := rebuild(calltest.New("").Play(`alice bob join; alice talks; bob talks; wait 100ms`).Entries())
	for i := range datagrams {
		if err := w.Write(&datagrams[i]); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	if got := bytes.Count(file.Bytes(), []byte("m=audio 5000 RTP/AVP 0")); got != 2 {
		t.Errorf("two senders have %d announcements", got)
	}
	if !bytes.Contains(file.Bytes(), []byte(Declaration)) {
		t.Error("the file does not say that it is rebuilt")
	}
}
