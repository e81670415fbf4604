package x2

import (
	"encoding/hex"
	"strings"
	"testing"
	"time"
)

// expectBytes takes hex, in which # begins a comment.
func expectBytes(t *testing.T, got []byte, annotated string) {
	t.Helper()
	var want string
	for line := range strings.Lines(annotated) {
		digits, _, _ := strings.Cut(line, "#")
		want += strings.Join(strings.Fields(digits), "")
	}
	if hex.EncodeToString(got) != want {
		t.Errorf("got  %x\nwant %s", got, want)
	}
}

func TestFloorControl(t *testing.T) {
	head := Head{Target: Party{URI: "sip:a"}, Direction: ToTarget, SessionURI: "s", SessionType: GroupSession}
	expectBytes(t, head.FloorControl(Floor{Activity: Granted, MaxSeconds: 200, Queued: new(false)}), `
		30 30
		81 05 0413100501                     # release 16, version 5
		a2 27 bf31 24                        # event 49, whose tag takes two octets
		a1 0b a1 09 a4 07 81 05 7369703a61   # the target: a SIP URI
		82 01 02                             # to the target
		a3 06 81 01 73 82 01 05              # the session
		a4 03 0a 01 02                       # granted
		86 02 00c8                           # 200 s, with a leading zero to keep it positive
		87 01 00                             # false is not left out, as the zero fields are`)
}

func TestParties(t *testing.T) {
	expectBytes(t, party(4, Party{URI: "TEL:1"}), `a4 0b a1 09 a4 07 82 05 54454c3a31`)
	expectBytes(t, party(4, Party{URI: "tel:1", IsGroup: true}), `a4 0b a1 09 a3 07 81 05 74656c3a31`)
	expectBytes(t, parties(5, []Party{{URI: "a"}}), `a5 09 30 07 a1 05 a4 03 81 01 61`)
	expectBytes(t, parties(5, nil), ``)
}

func TestLongTextHasALongLength(t *testing.T) {
	expectBytes(t, text(5, strings.Repeat("v", 300))[:5], `85 82 012c 76`)
}

func TestFrames(t *testing.T) {
	f := &Framer{Task: [16]byte{0: 0xAA, 15: 0xBB}, Correlation: [8]byte{7: 1}, Function: "f", Point: "p", Target: "<"}
	at := time.Unix(0x01020304, 5)
	expectBytes(t, f.Frame(at, Record, ToTarget, []byte{0xEE}), `
		0005 0001 0000005b 00000001 0002 0002   # version, X2, the two lengths, format, direction
		aa0000000000000000000000000000bb        # XID
		0000000000000001                        # correlation
		0006 0001 66   0007 0001 70             # function and point
		0008 0004 00000000                      # sequence
		0009 0008 01020304 00000005             # time
		0011 0011 3c696d70753e 266c743b 3c2f696d70753e   # the target, escaped for XML
		ee`)
	expectBytes(t, f.Frame(at, MSRP, FromTarget, nil), `
		0005 0002 00000046 00000000 000d 0003   # content travels on X3, and does not name the target
		aa0000000000000000000000000000bb
		0000000000000001
		0006 0001 66   0007 0001 70
		0008 0004 00000001                      # the next number
		0009 0008 01020304 00000005`)
}
