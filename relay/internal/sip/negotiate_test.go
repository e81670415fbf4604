package sip

import (
	"fmt"
	"slices"
	"testing"

	"github.com/talkstick/talkstick/relay/internal/sdp"
)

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
