package uri_test

import (
	"fmt"
	"testing"

	"github.com/talkstick/talkstick/projector/uri"
)

func ExampleKey() {
	fmt.Println(uri.Key(`"Alice" <SIPS:%61lice@Example.COM;transport=tls>`))
	// Output: sip:alice@example.com
}

func TestSame(t *testing.T) {
	for _, c := range []struct {
		a, b string
		same bool
	}{
		{"sip:alice@example.com", "SIP:alice@EXAMPLE.com", true},
		{"sip:alice@example.com", " <sips:alice:secret@example.com;lr?subject=x>;tag=1", true},
		{"sip:alice@[2001:db8::1]:5060", "sip:alice@[2001:DB8:0::1]:5060", true},
		{"sip:example.com", "sip:Example.com;lr", true},
		{"tel:+1-201-555-0123", "TEL:+1(201)555.0123;cpc=ordinary", true},
		{"tel:+12015550123", "sip:+1-201-555-0123@gw.example.com;user=phone", true},
		{"tel:7042;phone-context=example.com;ext=1", "tel:70-42;ext=1;phone-context=EXAMPLE.com", true},
		{"sip:alice@example.com", "sip:Alice@example.com", false},
		{"sip:alice@example.com", "sip:alice@example.com:5070", false},
		{"sip:alice@example.com", "sip:alice@example.com.evil.example", false},
		{"sip:alice;day=1@example.com", "sip:alice@example.com", false},
		{"sip:a.b@example.com", "sip:ab@example.com", false},
		{"sip:%zz@example.com", "sip:@example.com", false},
		{"tel:+12015550123", "sip:+12015550123@example.com", false},
		{"tel:+12015550123", "tel:+12015550123;ext=2", false},
		{"tel:7042;phone-context=a.example", "tel:7042;phone-context=b.example", false},
		{"alice", "Alice", false},
	} {
		if uri.Same(c.a, c.b) != c.same {
			t.Errorf("%q and %q: want same=%t, got the keys %q and %q", c.a, c.b, c.same, uri.Key(c.a), uri.Key(c.b))
		}
	}
}
