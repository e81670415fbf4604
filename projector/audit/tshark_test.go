package audit

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/projector/internal/capture"
)

// decode has tshark read PDUs, one to a packet, and returns a line of the fields that each has: all
// occurrences, or the first.
func decode(t *testing.T, pdus []byte, occurrence string, fields ...string) (lines []string) {
	if _, err := exec.LookPath("tshark"); err != nil && os.Getenv("CI") != "true" {
		t.Skip("tshark is not installed")
	}
	var file bytes.Buffer
	w, err := capture.NewWriter(&file)
	must(t, err)
	for address := netip.MustParseAddrPort("192.0.2.1:7777"); len(pdus) > 0; {
		size := binary.BigEndian.Uint32(pdus[4:]) + binary.BigEndian.Uint32(pdus[8:])
		must(t, w.Write(&capture.Datagram{Channel: "mbcp", From: address, To: address, Payload: pdus[:size]}))
		pdus = pdus[size:]
	}
	must(t, w.Close())
	args := []string{
		"-r", "-", "-d", "udp.port==7777,5gli", "--enable-heuristic", "rtp_udp",
		"-T", "fields", "-E", "occurrence=" + occurrence, "-e", "_ws.malformed", "-e", "_ws.expert.severity",
	}
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	cmd := exec.Command("tshark", args...)
	cmd.Stdin = &file
	out, err := cmd.Output()
	must(t, err)
	for line := range strings.Lines(string(out)) {
		var values []string
		for i, value := range strings.Split(strings.TrimSuffix(line, "\n"), "\t") {
			const onlyTheComment = "1048576"
			if i == 0 && value != "" || i == 1 && value != onlyTheComment {
				t.Errorf("tshark objects: %s", line)
			} else if i > 1 && value != "" {
				values = append(values,
					strings.TrimPrefix(fields[i-2][strings.LastIndexByte(fields[i-2], '.')+1:], "pTC")+"="+value)
			}
		}
		lines = append(lines, strings.ReplaceAll(strings.Join(values, " "), "@example.com", ""))
	}
	return lines
}

func expectLines(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got:\n%s\nwant:\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

var recordFields = strings.Fields(`
	lix2.event lix2.pTCDirection lix2.sIPURI lix2.tELURI lix2.PTCFloorActivity lix2.pTCMaxTBTime
	lix2.pTCQueuedFloorControl lix2.pTCQueuedPosition lix2.pTCTalkBurstPriority lix2.pTCTalkBurstReason
	lix2.pTCHoldRetrieveInd lix2.pTCMediaStreamAvail lix2.pTCSessionEndCause`)

func TestWiresharkDecodesAUsersRecords(t *testing.T) {
	t.Parallel()
	b := incidentBundle(t)
	expectLines(t, decode(t, b.file("records.x2"), "a", recordFields...),
		"event=39 Direction=1 sIPURI=sip:bob,sip:unknown@unknown.invalid",
		"event=49 Direction=2 sIPURI=sip:bob PTCFloorActivity=4",
		"event=49 Direction=2 sIPURI=sip:bob,sip:alice PTCFloorActivity=5",
		"event=49 Direction=1 sIPURI=sip:bob,sip:bob PTCFloorActivity=1 TalkBurstPriority=2",
		"event=49 Direction=2 sIPURI=sip:bob,sip:bob PTCFloorActivity=7 QueuedFloorControl=1 QueuedPosition=1 "+
			"TalkBurstPriority=2",
		"event=49 Direction=2 sIPURI=sip:bob PTCFloorActivity=4",
		"event=49 Direction=2 sIPURI=sip:bob,sip:bob PTCFloorActivity=2 MaxTBTime=30",
		"event=49 Direction=2 sIPURI=sip:bob,sip:bob PTCFloorActivity=6",
		"event=49 Direction=1 sIPURI=sip:bob,sip:bob PTCFloorActivity=8",
		"event=49 Direction=2 sIPURI=sip:bob PTCFloorActivity=4",
		"event=49 Direction=2 sIPURI=sip:bob tELURI=tel:+15550100 PTCFloorActivity=5",
		"event=49 Direction=2 sIPURI=sip:bob PTCFloorActivity=4",
		"event=46 Direction=1 sIPURI=sip:bob,sip:bob HoldRetrieveInd=1",
		"event=46 Direction=1 sIPURI=sip:bob,sip:bob HoldRetrieveInd=0",
		"event=47 Direction=1 sIPURI=sip:bob MediaStreamAvail=1",
		"event=40 Direction=1 sIPURI=sip:bob SessionEndCause=2",
	)
	headers := decode(t, b.file("records.x2"), "f", "li5g.ver", "li5g.type", "li5g.pf", "li5g.pd", "li5g.sq",
		"li5g.ts", "lix2.pTCSessionURI", "lix2.pTCSessionType")
	contains(t, b.file("records.x2"), "\x00\x11\x00\x20<impu>sip:bob@example.com</impu>")
	expectLines(t, headers[:2],
		"ver=5 type=1 pf=2 pd=1 sq=0 ts=Dec  1, 2026 06:00:01.000000000 UTC SessionURI=sip:fire SessionType=5",
		"ver=5 type=1 pf=2 pd=2 sq=1 ts=Dec  1, 2026 06:00:01.000000000 UTC SessionURI=sip:fire SessionType=5",
	)
}

func TestWiresharkDecodesAGroupsRecords(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.incident()
	w := warrantFor("sip:fire@example.com", false)
	whole := decode(t, r.export(w).file("records.x2"), "a", append(recordFields, "lix2.groupIdentity")...)
	expectLines(t, slices.DeleteFunc(whole, func(line string) bool {
		return strings.HasPrefix(line, "event=49") && !strings.Contains(line, "Activity=3")
	}),
		"event=39 Direction=1 sIPURI=sip:unknown@unknown.invalid groupIdentity=sip:fire",
		"event=44 Direction=1 sIPURI=sip:alice MediaStreamAvail=1 groupIdentity=sip:fire",
		"event=44 Direction=1 sIPURI=sip:bob MediaStreamAvail=1 groupIdentity=sip:fire",
		"event=44 Direction=1 tELURI=tel:+15550100 MediaStreamAvail=1 groupIdentity=sip:fire",
		"event=49 Direction=2 sIPURI=sip:alice PTCFloorActivity=3 TalkBurstReason=1 groupIdentity=sip:fire",
		"event=46 Direction=1 sIPURI=sip:bob HoldRetrieveInd=1 groupIdentity=sip:fire",
		"event=46 Direction=1 sIPURI=sip:bob HoldRetrieveInd=0 groupIdentity=sip:fire",
		"event=47 Direction=1 MediaStreamAvail=1 groupIdentity=sip:fire",
		"event=45 Direction=1 sIPURI=sip:bob groupIdentity=sip:fire",
		"event=40 Direction=2 sIPURI=sip:alice tELURI=tel:+15550100 SessionEndCause=6 groupIdentity=sip:fire",
	)
	w.From = w.From.Add(900 * time.Millisecond)
	expectLines(t, decode(t, r.export(w).file("records.x2"), "a", append(recordFields, "lix2.groupIdentity")...)[:1],
		"event=41 Direction=1 sIPURI=sip:unknown@unknown.invalid,sip:alice MediaStreamAvail=1 groupIdentity=sip:fire")
}

func TestWiresharkDecodesContent(t *testing.T) {
	t.Parallel()
	x3 := incidentBundle(t).file("records.x3")
	lines := decode(t, x3, "a", "li5g.type", "li5g.pf", "li5g.pd", "ip.dst", "udp.dstport", "rtp.seq")
	expectLines(t, lines[4:8],
		"type=2 pf=5 pd=2 dst=192.0.2.1,198.51.100.7 dstport=7777,5196 seq=5",
		"type=2 pf=13 pd=2 dst=192.0.2.1 dstport=7777",
		"type=2 pf=13 pd=2 dst=192.0.2.1 dstport=7777",
		"type=2 pf=5 pd=3 dst=192.0.2.1,192.0.2.9 dstport=7777,5196 seq=7",
	)
	contains(t, x3, "To-Path: msrp://198.51.100.7:2855/bob;tcp\r\n",
		"Byte-Range: 10-19/*\r\nContent-Type: text/plain\r\n\r\nstairs</b>\r\n-------")
}
