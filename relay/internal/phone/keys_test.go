package phone

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"
)

// Each packet is its key, sequence number, timestamp and duration, then M for a marker and E for an end.
// They come a frame apart, and a bar is a pause of a second.
func TestEachPressCountsOnceInEveryFormThatPhonesSend(t *testing.T) {
	for name, test := range map[string]struct{ packets, want string }{
		"by the RFC":         {"* 1 0 160 M, * 2 0 320, * 3 0 480 E, * 4 0 480 E, * 5 800 160 M", "**"},
		"one timestamp":      {"* 1 9 160 M, * 2 9 320 E, * 3 9 320 E, * 4 9 160 M, * 5 9 320 E", "**"},
		"and no markers":     {"* 1 9 160, * 2 9 320 E, * 3 9 160, * 4 9 320 E", "**"},
		"and the ends lost":  {"* 1 9 160 M, * 2 9 320, |, * 6 9 160", "**"},
		"a recording, twice": {"* 1 9 160 M, * 2 9 320 E, |, * 1 9 160 M, * 2 9 320 E", "**"},
		"moving timestamps":  {"* 1 0 160 M, * 2 160 320, * 3 320 480 E, * 4 480 480 E", "*"},
		"markers throughout": {"* 1 0 160 M, * 2 0 320 M, * 3 0 320 ME, * 4 0 320 ME", "*"},
		"only ends":          {"* 1 0 800 E, * 1 0 800 E, |, * 2 8000 800 E", "**"},
		"no updates":         {"* 1 0 0 M, |, * 2 0 8000 E", "*"},
		"a long press":       {"* 1 0 65535 M, * 2 65535 160, * 3 65535 320 E", "*"},
		"out of order":       {"* 1 0 160 M, * 3 0 480 E, * 2 0 320, # 5 800 160 M, * 4 0 480 E", "*#"},
	} {
		t.Run(name, func(t *testing.T) {
			var k keypad
			now := start
			got := ""
			for packet := range strings.SplitSeq(test.packets, ", ") {
				now = now.Add(Frame)
				if packet == "|" {
					now = now.Add(time.Second)
				} else if key := k.take(now, eventPacket(t, packet)); key != 0 {
					got += string(rune(key))
				}
			}
			if got != test.want {
				t.Errorf("the keys are %q, not %q", got, test.want)
			}
		})
	}
}

func eventPacket(t *testing.T, text string) *rtp.Packet {
	var (
		key      string
		duration uint16
		p        rtp.Packet
	)
	if _, err := fmt.Sscan(text, &key, &p.SequenceNumber, &p.Timestamp, &duration); err != nil {
		t.Fatal(err)
	}
	p.Marker = strings.Contains(text, "M")
	p.Payload = []byte{byte(strings.Index("0123456789*#", key)), 0, byte(duration >> 8), byte(duration)}
	if strings.Contains(text, "E") {
		p.Payload[1] = 0x80
	}
	return &p
}

func TestKeysThatTakeNoNumberOfTheVoiceLeaveItsNumbersAlone(t *testing.T) {
	c := newG711Call(t)
	c.takeFloor()
	c.Uplink(c.now, voice(1, 10, 0))
	for _, ssrc := range []uint32{1, 1, 1, 2} {
		end := keyPacket(5, 160)
		end.SSRC = ssrc
		end.SequenceNumber = 11
		c.Uplink(c.now, end)
	}
	next := voice(1, 12, 320)
	c.Uplink(c.now, next)
	if next.SequenceNumber != 11 {
		t.Errorf("packet 10 is followed by %d", next.SequenceNumber)
	}
}
