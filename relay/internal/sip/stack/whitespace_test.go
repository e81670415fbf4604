package stack

import (
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"
)

func TestLegalWhiteSpaceIsEchoedWellFormed(t *testing.T) {
	m, _, err := read(strings.Join([]string{
		"INVITE sip:fire@example.com SIP/2.0",
		"Via :\tSIP / 2.0 / UDP   [2001:db8::1] : 5070 ; branch = z9hG4bK1 ; rport=1 ,",
		"   SIP/ 2.0 /TCP\tphone.example.com : 5062 ;branch= z9hG4bK2",
		`From: "A ; \" = B"   <sip:alice@example.com>`, "\t; tag = 4",
		"To: sip:fire@example.com ; tag = 5",
		"Call-ID: 1", "CSeq: 007 \t INVITE",
		"Contact: Al  Ice <sip:a@192.0.2.1> ; expires = 5 , sip:b@192.0.2.1 ; expires = 6",
		"Content-Type: application / sdp",
		"Content-Length:", " 3", "", "v=0 and what follows",
	}, "\r\n"))
	check(t, err)
	request := m.(*sip.Request)
	want := strings.Join([]string{
		"SIP/2.0 200 OK",
		"Via: SIP/2.0/UDP [2001:db8::1]:5070;branch=z9hG4bK1;rport=1",
		"Via: SIP/2.0/TCP phone.example.com:5062;branch=z9hG4bK2",
		`From: "A ; \" = B" <sip:alice@example.com>;tag=4`,
		"To: <sip:fire@example.com>;tag=5",
		"Call-ID: 1", "CSeq: 7 INVITE", "Content-Length: 0", "", "",
	}, "\r\n")
	if got := (&Incoming{Request: request}).Response(sip.StatusOK).String(); got != want {
		t.Errorf("the response is\n%s\nwant\n%s", got, want)
	}
	const contacts = `"Al Ice" <sip:a@192.0.2.1>;expires=5|<sip:b@192.0.2.1>;expires=6`
	if got := strings.Join(List(m, "Contact"), "|"); got != contacts {
		t.Errorf("the contacts are %s", got)
	}
	if kind := Header(m, "Content-Type"); kind != "application/sdp" || string(m.Body()) != "v=0" {
		t.Errorf("the body is %q, of type %q", m.Body(), kind)
	}
}

func TestControlCharacterIsTakenOnlyAsAQuotedPair(t *testing.T) {
	for name, isLegal := range map[string]bool{
		"\"a\\\x07\"": true, "\"a\\\x00\"": true,
		"\"a\x07\"": false, "a\\\x07": false, "\"a\\\\\x07\"": false, "\"a\\\rEvil: 1\"": false,
	} {
		_, _, err := read(strings.Replace(invite, "t: <", "t: "+name+" <", 1))
		if (err == nil) != isLegal {
			t.Errorf("the display name %q: %v", name, err)
		}
	}
}

func TestSIPSIsAnsweredWithASIPSContact(t *testing.T) {
	s := serve(t, nil)
	for _, test := range []struct{ transport, old, new, want string }{
		{TLS, "INVITE sip:", "INVITE sips:", "sips"},
		{TLS, "<sip:a.", "<sips:a.", "sips"},
		{TLS, "m: <sip:", "m: <sips:", "sip"}, // the route comes before the Contact
		{TLS, "", "", "sip"},
		{TCP, "INVITE sip:", "INVITE sips:", "sip"},
	} {
		m, _, err := read(strings.Replace(invite, test.old, test.new, 1))
		check(t, err)
		flow := flowOf(m.(*sip.Request), &link{transport: test.transport})
		if contact := s.URI("fire", flow); contact.Scheme != test.want {
			t.Errorf("%+v: the Contact is %s", test, contact.String())
		}
	}
}
