package sdp

import (
	"slices"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller"
)

func TestLimitsAreTheStrictestInAnyOrder(t *testing.T) {
	for _, c := range []struct {
		name, own string
		others    []string
		want      string
	}{
		{"AMR/8000", "octet-align=1", []string{"mode-set=0,2,7", "", "mode-set=7,2"}, "octet-align=1; mode-set=2,7"},
		{"AMR-WB/16000", "", []string{"mode-change-neighbor=1", "mode-change-period=2"},
			"mode-change-period=2; mode-change-neighbor=1"},
		{"AMR/8000", "mode-set=0;max-red=0", []string{"", "mode-set=0,1"}, "mode-set=0;max-red=0"},
		{"G729/8000", "annexb=yes", []string{"", "annexb=no"}, "annexb=no"},
		{"iLBC/8000", "mode=20", []string{"mode=20", ""}, "mode=30"},
		{"iLBC/8000", "mode=20", []string{"mode=20"}, "mode=20"},
		{"opus/48000/2", "useinbandfec=1", []string{"stereo=1"}, "useinbandfec=1"},
	} {
		var others []controller.Codec
		for _, text := range c.others {
			others = append(others, controller.Codec{Name: c.name, Parameters: text})
		}
		for range 2 {
			got := WithLimits(controller.Codec{Name: c.name, Parameters: c.own}, others...)
			if got.Parameters != c.want {
				t.Errorf("%+v: got %q", c, got.Parameters)
			}
			slices.Reverse(others)
		}
	}
}

func TestNobodyMakesPacketsShorterThanAFrame(t *testing.T) {
	if got := WithLimits(g711[0], controller.Codec{MaxPacketTime: 1}); got.MaxPacketTime != 20 {
		t.Errorf("got %+v", got)
	}
}

func TestOnlyALimitThatMayBeExceededNarrowsADescription(t *testing.T) {
	ours, err := Parse(head + "m=audio 5000 RTP/AVP 8\na=ptime:60")
	if err != nil {
		t.Fatal(err)
	}
	for _, step := range []struct {
		longest int
		want    bool
	}{{150, false}, {40, true}, {40, false}} {
		if got := ours.Narrow(controller.Codecs{{Name: "PCMU/8000", MaxPacketTime: step.longest}}); got != step.want {
			t.Errorf("%+v: got %v", step, got)
		}
	}
	if !strings.HasSuffix(ours.String(), "a=ptime:40\r\na=maxptime:40\r\n") {
		t.Errorf("got:\n%s", ours)
	}
}
