package sdp

import (
	"fmt"
	"net/netip"
	"testing"
)

func TestWhoOpensTheMSRPConnectionAndToWhere(t *testing.T) {
	const line = "m=audio 5000 RTP/AVP 0\nm=application 5001 udp TBCP\n" +
		"m=message 7654 TCP/MSRP *\nc=IN IP4 %s\na=path:msrp://%s:7654/a;tcp\n"
	const own, other, near = "192.0.2.1", "198.51.100.1", "127.0.0.1"
	for name, c := range map[string]struct {
		setup, connection, path, source string
		direct, isAnswer                bool
		want                            string // our setup, and the host to dial
	}{
		"an offer without setup":     {"", own, own, own, true, false, "passive "},
		"either way":                 {"actpass", own, own, own, true, false, "passive "},
		"not yet":                    {"holdconn", own, own, own, true, false, "holdconn "},
		"a passive offer":            {"PASSIVE", own, own, own, true, false, "active " + own},
		"a name is not looked up":    {"passive", own, "a.invalid", own, true, false, "active " + own},
		"a path elsewhere":           {"passive", own, other, own, false, false, " "},
		"a caller's own word":        {"passive", other, other, own, true, false, " "},
		"a trusted proxy's word":     {"passive", other, other, own, false, false, "active " + other},
		"the API's word":             {"passive", near, near, "", false, false, "active " + near},
		"loopback, said from afar":   {"passive", near, near, own, false, false, " "},
		"a link-local address":       {"passive", "169.254.1.1", "169.254.1.1", "", false, false, " "},
		"an active answer":           {"active", own, own, own, true, true, "passive "},
		"an answer without setup":    {"", own, own, own, true, true, "active " + own},
		"the same, but out of reach": {"", other, other, own, true, true, "passive "},
	} {
		text := head + fmt.Sprintf(line, c.connection, c.path)
		if c.setup != "" {
			text += "a=setup:" + c.setup
		}
		remote, err := ParseRemote(text)
		if err != nil {
			t.Fatal(err)
		}
		remote.Source, _ = netip.ParseAddr(c.source)
		remote.Direct = c.direct
		if c.isAnswer {
			remote.Answers = new(Description)
		}
		n, err := remote.Negotiate(&session, nil, alice)
		if err != nil {
			t.Fatal(err)
		}
		if got := n.Answer(server, Grant{}).Media[2].attribute("setup") + " " + n.Participant.MSRPHost; got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}
