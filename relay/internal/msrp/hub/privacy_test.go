package hub_test

import (
	"fmt"
	"testing"

	"github.com/talkstick/talkstick/relay/internal/msrp"
	"github.com/talkstick/talkstick/relay/internal/msrp/hub"
)

const (
	aliceFrom     = "From: Alice <sip:alice@example.com>\r\n"
	anonymousFrom = "From: <sip:anonymous@anonymous.invalid>\r\n"
	groupTo       = "To: <sip:fire@example.com>\r\n"
	plainText     = "Content-Type: text/plain\r\n\r\nFrom: the north gate"
)

func sendCPIM(t *testing.T, private bool, body string, flag byte) (alice, bob *wire) {
	r := newRig(t, hub.Config{}, "alice", "bob")
	r.setPeer("alice", func(p *hub.Peer) { p.Private = private })
	alice, bob = r.bound("alice"), r.bound("bob")
	const headers = "Message-ID: m001\r\nSuccess-Report: yes\r\n" +
		"Byte-Range: 1-%d/%[1]d\r\nContent-Type: Message/CPIM\r\n"
	alice.write(alice.request("SEND", fmt.Sprintf(headers, len(body))+"\r\n"+body+"\r\n", flag))
	return alice, bob
}

func TestPrivateSendersCPIMNamesNobody(t *testing.T) {
	const notification = "NS: imdn <urn:ietf:params:imdn>\r\nimdn.Message-ID: 1@alice\r\n"
	for name, c := range map[string]struct {
		private    bool
		sent, want string
	}{
		"without privacy": {false, aliceFrom + "\r\n" + plainText, aliceFrom + "\r\n" + plainText},
		"both blocks": {
			true, groupTo + aliceFrom + notification + "\r\nContent-ID: <1@alice>\r\n" + plainText,
			anonymousFrom + groupTo + "\r\n" + plainText,
		},
		"one block": {true, aliceFrom + groupTo + plainText, anonymousFrom + groupTo + plainText},
		"folded":    {true, "from: Alice\n <sip:alice@a>\n\n" + plainText, anonymousFrom + "\r\n" + plainText},
	} {
		t.Run(name, func(t *testing.T) {
			alice, bob := sendCPIM(t, c.private, c.sent, '$')
			f := bob.expectChunk(c.want, msrp.Complete)
			bob.answer(f, msrp.StatusOK)
			alice.expectStatus(msrp.StatusOK)
			size := int64(len(c.sent))
			report := alice.next()
			if f.Range.Total != int64(len(c.want)) || report.Range != (msrp.Range{Start: 1, End: size, Total: size}) {
				t.Errorf("bob is told the range %v, and alice %v", f.Range, report.Range)
			}
		})
	}
}

func TestPrivateCPIMThatCannotBeRewrittenIsRefused(t *testing.T) {
	for body, flag := range map[string]byte{
		aliceFrom + "\r\n" + plainText: '+',
		aliceFrom:                      '$',
		"Alice\r\n\r\n" + plainText:    '$',
		"\r\nContent-Type: message/cpim\r\n\r\n" + aliceFrom + "\r\n" + plainText: '$',
	} {
		alice, bob := sendCPIM(t, true, body, flag)
		alice.expectStatus(msrp.StatusUnsupported)
		alice.write(alice.chunk("1-4/4", "", "next", '$'))
		bob.expectChunk("next", msrp.Complete)
	}
}
