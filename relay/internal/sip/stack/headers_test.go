package stack

import (
	"slices"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"
)

func TestListSplitsOnlyAtBareCommas(t *testing.T) {
	m := With(sip.NewResponse(200, "OK"), "Path", `"a,\"b" <sip:a;x=1,2> , ,<sip:b>`, "Path", "Timer", "Empty", "")
	want := []string{`"a,\"b" <sip:a;x=1,2>`, "<sip:b>", "Timer"}
	if got := List(m, "path"); !slices.Equal(got, want) {
		t.Errorf("List = %q, want %q", got, want)
	}
	if !Lists(m, "Path", "timer") || Lists(m, "Path", "time") || m.GetHeader("Empty") != nil {
		t.Errorf("tokens are not matched whole and in any case, or an empty header was added: %s", m)
	}
}

func TestWarningKeepsItsReasonWithinTheQuotes(t *testing.T) {
	const want = `399 talkstick "a\" Evil: \\"`
	if got := Warning("a\"\r\nEvil: \\").Value(); got != want {
		t.Errorf("Warning = %s, want %s", got, want)
	}
}

func TestParseURITakesOnlyWhatFitsAnyHeader(t *testing.T) {
	for text, want := range map[string]bool{
		"sip:alice@example.com":              true,
		"sips:[2001:db8::1]:5061":            true,
		"tel:+15550100":                      true,
		"":                                   false,
		"*":                                  false,
		"sip:alice@":                         false,
		"sip:a@example.com>;x":               false,
		"sip:a@example.com\r\nEvil: yes":     false,
		"sip:å@example.com":                  false,
		"sip:" + strings.Repeat("a", maxURI): false,
	} {
		if _, err := ParseURI(text); (err == nil) != want {
			t.Errorf("ParseURI(%.40q) = %v", text, err)
		}
	}
}

func TestResolveTakesTransportAndPortFromTheURI(t *testing.T) {
	for text, want := range map[string]string{
		"sip:127.0.0.1":                  "UDP 127.0.0.1:5060",
		"sip:[::1]:5070;Transport=tcp":   "TCP [::1]:5070",
		"sips:127.0.0.1":                 "TLS 127.0.0.1:5061",
		"sip:127.0.0.1;transport=pigeon": " ",
	} {
		if f, err := Resolve(t.Context(), uriOf(text)); f.key() != want || (err != nil) != (want == " ") {
			t.Errorf("Resolve(%s) = %+v, %v; want %s", text, f, err, want)
		}
	}
}
