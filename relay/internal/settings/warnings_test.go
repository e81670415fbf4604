package settings

import (
	"net/netip"
	"strings"
	"testing"
)

func TestSIPThatIsReachableBesideMediaThatIsNotGivesAWarning(t *testing.T) {
	for flags, want := range map[Flags]int{
		{SIP: "192.0.2.1:5060"}:            1,
		{SIP: ":5060", Media: "127.0.0.2"}: 1,
		{SIP: ":5060", Media: "0.0.0.0"}:   0,
		{SIP: "localhost:5060"}:            0,
		{SIP: "[::1]:5060"}:                0,
		{}:                                 0,
	} {
		s, err := Load("", flags)
		if err != nil {
			t.Fatal(err)
		}
		if got := s.Warnings(); len(got) != want {
			t.Errorf("%+v: %q", flags, got)
		}
	}
}

func TestAsymmetricNamesUsersAndProxies(t *testing.T) {
	peers, err := parseAsymmetric([]string{"sip:pat@example.com", "192.0.2.0/28"})
	if err != nil {
		t.Fatal(err)
	}
	d := Directory{asymmetric: peers}
	proxy, other := netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.99")
	byUser, byProxy := d.IsAsymmetric("sip:pat@EXAMPLE.com", other), d.IsAsymmetric("sip:bob@example.com", proxy)
	if !byUser || !byProxy || d.IsAsymmetric("sip:bob@example.com", other) {
		t.Errorf("%+v picks the wrong calls", peers)
	}
	if _, err := parseAsymmetric([]string{"pat"}); err == nil || !strings.Contains(err.Error(), "sip.asymmetric[0]") {
		t.Errorf("a bare name gives %v", err)
	}
}
