package stack

import (
	"bufio"
	"slices"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"
)

const invite = "INVITE sip:fire@example.com SIP/2.0\r\nv: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK1;rport\r\n" +
	"f: \"A, \\\"B\\\"\" <sip:alice@example.com>;tag=1\r\n" +
	"t: <sip:fire@example.com>\r\ni: 1\r\nCSeq: 1 INVITE\r\nm: <sip:alice:secret@[2001:db8::1]:5060>\r\n" +
	"Record-Route: <sip:a.example.com;lr;x=1,2>, \"b,\" <sip:b.example.com;lr>\r\nl: 3\r\n\r\nv=0"

func read(text string) (sip.Message, frame, error) {
	f, err := readFrame(bufio.NewReader(strings.NewReader(text)), false)
	if err != nil {
		return nil, f, err
	}
	m, err := f.parse()
	return m, f, err
}

func TestDialogKeepsItsRoutesAndNoPassword(t *testing.T) {
	m, _, err := read(invite)
	if err != nil {
		t.Fatal(err)
	}
	d := NewUASDialog(&Incoming{Request: m.(*sip.Request)})
	bye := d.Next(sip.BYE)
	want := []string{"<sip:a.example.com;lr;x=1,2>", `"b," <sip:b.example.com;lr>`}
	if routes := List(bye, "Route"); !slices.Equal(routes, want) {
		t.Errorf("the routes are %q", routes)
	}
	if line := bye.StartLine(); line != "BYE sip:alice@[2001:db8::1]:5060 SIP/2.0" {
		t.Errorf("it begins %q", line)
	}
}

// FuzzMessage holds that no request can put a line of its own into what answers it.
func FuzzMessage(f *testing.F) {
	f.Add(invite)
	f.Add("SIP/2.0 200 OK" + invite[strings.Index(invite, "\r"):])
	f.Fuzz(func(t *testing.T, text string) {
		m, frame, err := read(text)
		var answer string
		if request, ok := m.(*sip.Request); ok {
			answer = (&Incoming{Request: request}).Response(sip.StatusForbidden).String()
		} else if err != nil {
			answer = string(frame.refusal(err))
		}
		for line := range strings.SplitSeq(strings.TrimSuffix(answer, "\r\n\r\n"), "\r\n") {
			name, _, _ := strings.Cut(line, " ")
			known := []string{"SIP/2.0", "Via:", "From:", "To:", "Call-ID:", "CSeq:", "Warning:", "Content-Length:"}
			if answer != "" && (!slices.Contains(known, name) || strings.ContainsAny(line, "\r\n")) {
				t.Fatalf("%q is answered with %q", text, answer)
			}
		}
	})
}
