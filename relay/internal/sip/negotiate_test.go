package sip

import (
	"fmt"
	"slices"
	"testing"

	"github.com/talkstick/talkstick/relay/internal/sdp"
)

func TestOnlyADirectPeerThatNamesAPrivateAddressIsBehindNAT(t *testing.T) {
	for _, test := range []struct {
		named   string
		proxied bool
		want    string
	}{
		{"192.168.1.2:5000", false, "192.0.2.1"},
		{"100.64.0.2:5000", false, "192.0.2.1"},
		{"192.168.1.2:5000", true, ""},
		{"192.0.2.1:5000", false, ""},
		{"198.51.100.1:5000", false, ""},
		{"", false, ""},
	} {
		d := new(dialog)
		d.Flow.Remote = "192.0.2.1:5060"
		d.Peer.Proxied = test.proxied
		if got := d.natAddress(test.named); got != test.want {
			t.Errorf("%+v: got %q", test, got)
		}
	}
}

func TestVersionOfOurSDPRisesOnlyWhenItChanges(t *testing.T) {
	d := new(dialog)
	var versions []uint64
	for _, port := range []int{5000, 5000, 5002} {
		ours, err := sdp.Parse(fmt.Sprintf(phoneSDP, port))
		check(t, err)
		d.setLocalSDP(ours)
		versions = append(versions, ours.Version)
	}
	if want := []uint64{1, 1, 2}; !slices.Equal(versions, want) {
		t.Errorf("versions = %v, want %v", versions, want)
	}
}
