package sip

import "testing"

func TestOnlyADirectPeerThatNamesAnotherNetworksPrivateAddressIsBehindNAT(t *testing.T) {
	for _, test := range []struct {
		named, caller    string
		asserted, routed bool
		behindNAT        bool
	}{
		{named: "192.168.1.2:5000", caller: "192.0.2.1", behindNAT: true},
		{named: "100.64.0.2:5000", caller: "192.0.2.1", behindNAT: true},
		{named: "192.168.1.2:5000", caller: "10.0.0.2", behindNAT: true},
		{named: "0.0.0.0:5000", caller: "192.0.2.1", asserted: true, behindNAT: true},
		{named: "192.168.1.2:5000", caller: "192.0.2.1", asserted: true},
		{named: "192.168.1.2:5000", caller: "192.0.2.1", routed: true},
		{named: "10.0.0.77:5000", caller: "10.0.0.2"},
		{named: "192.0.2.1:5000", caller: "192.0.2.1"},
		{named: "198.51.100.1:5000", caller: "192.0.2.1"},
		{named: "", caller: "192.0.2.1"},
	} {
		d := new(dialog)
		d.Flow.Remote = test.caller + ":5060"
		d.Peer.Proxied = test.asserted
		if test.routed {
			d.Routes = []string{"<sip:192.0.2.1;lr>"}
		}
		want := ""
		if test.behindNAT {
			want = test.caller
		}
		if got := d.natAddress(test.named); got != want {
			t.Errorf("%+v: got %q", test, got)
		}
	}
}
