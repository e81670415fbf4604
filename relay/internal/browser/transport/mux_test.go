package transport

import (
	"net/netip"
	"testing"

	"github.com/pion/stun/v4"
)

const fragment, password = "relay", "the password of its answer"

var (
	browserAddress = netip.MustParseAddrPort("192.0.2.1:4000")
	phoneAddress   = netip.MustParseAddrPort("192.0.2.2:4000")
)

// muxWithPeer returns a Mux with one peer that has not been heard from, and where the Mux has sent to.
func muxWithPeer() (*Mux, *Peer, *[]netip.AddrPort) {
	var sentTo []netip.AddrPort
	m := NewMux(Config{
		Send: func(to netip.AddrPort, _ []byte) error {
			sentTo = append(sentTo, to)
			return nil
		},
		IsTaken: func(address netip.AddrPort) bool { return address == phoneAddress },
	})
	p := &Peer{mux: m, fragment: fragment, password: password, paths: map[netip.AddrPort]*stream{}}
	m.add(p)
	return m, p, &sentTo
}

func connectivityCheck(fragment, password string) []byte {
	username := stun.NewUsername(fragment + ":browser")
	return stun.MustBuild(stun.TransactionID, stun.BindingRequest, username, stun.NewShortTermIntegrity(password)).Raw
}

func TestOnlyACheckWithThePasswordMakesAnAddressABrowsers(t *testing.T) {
	m, p, sentTo := muxWithPeer()
	voice := []byte("\x80\x00 what could be SRTP")
	for name, datagram := range map[string][]byte{
		"voice":            voice,
		"a wrong password": connectivityCheck(fragment, "a guess"),
		"an unknown peer":  connectivityCheck("another", password),
		"half a check":     connectivityCheck(fragment, password)[:30],
	} {
		if m.Owns(browserAddress, datagram) {
			t.Errorf("%s was taken for a browser's", name)
		}
	}
	_ = m.send(p, browserAddress, voice)
	if len(*sentTo) != 0 {
		t.Fatalf("a stranger was sent to: %v", *sentTo)
	}

	if !m.Owns(browserAddress, connectivityCheck(fragment, password)) || !m.Owns(browserAddress, voice) {
		t.Fatal("the browser's check, or its voice after that, was refused")
	}
	_ = m.send(p, browserAddress, voice)
	if len(*sentTo) != 1 {
		t.Errorf("the browser was sent %d datagrams, want 1", len(*sentTo))
	}

	m.remove(p)
	if m.Owns(browserAddress, voice) {
		t.Error("the address is still a browser's after its peer has gone")
	}
}

func TestABrowserCannotTakeAPhonesAddress(t *testing.T) {
	m, _, _ := muxWithPeer()
	if m.Owns(phoneAddress, connectivityCheck(fragment, password)) {
		t.Error("the phone's packets would go to the browser")
	}
}

func TestABrowsersAddressesAreBounded(t *testing.T) {
	m, _, _ := muxWithPeer()
	owned := 0
	for port := range uint16(2 * maxPaths) {
		from := netip.AddrPortFrom(browserAddress.Addr(), browserAddress.Port()+port)
		if m.Owns(from, connectivityCheck(fragment, password)) {
			owned++
		}
	}
	if owned != maxPaths {
		t.Errorf("it has %d addresses, want %d", owned, maxPaths)
	}
}
