package controller_test

import (
	"net/netip"
	"testing"

	"github.com/talkstick/talkstick/controller"
)

func TestUnmap(t *testing.T) {
	for given, want := range map[string]string{
		"[::ffff:192.0.2.1]:5000": "192.0.2.1:5000",
		"192.0.2.1:5000":          "192.0.2.1:5000",
		"[fe80::1%eth0]:5000":     "[fe80::1%eth0]:5000",
	} {
		if got := controller.Unmap(netip.MustParseAddrPort(given)); got.String() != want {
			t.Errorf("Unmap(%s) = %s, want %s", given, got, want)
		}
	}
	if got := controller.Unmap(netip.AddrPort{}); got != (netip.AddrPort{}) {
		t.Errorf("the zero address became %s", got)
	}
}
