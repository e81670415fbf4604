package control

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

func TestLegHasNoFieldThatTheFirstReleaseRefuses(t *testing.T) {
	_, p := participating(t)
	p.CallID = "a84b@phone"
	p.PreEstablished = true
	p.AcceptTypes = "text/plain image/svg+xml"
	p.MSRPHost = "192.0.2.1"
	p.SignalledFrom = "192.0.2.1"
	p.Asymmetric = true
	p.PayloadAliases = []controller.PayloadAlias{{Offered: 96, Own: 97}}
	p.SRTP = []controller.SecureLine{{Channel: controller.RTP}}
	p.Codecs = controller.Codecs{{Stream: "video", Name: "H264/90000"}, {Name: "AMR/8000", MaxPacketTime: 40}}
	handset := &controller.MemberView{Member: controller.Member{Participant: *p}}

	leg := DescribeLeg(handset, new(controller.MemberView)).Participant
	body, err := json.Marshal(leg)
	if err != nil {
		t.Fatal(err)
	}
	const newer = "unconfirmed accept_types maxptime msrp_host signalled_from asymmetric payload_aliases srtp"
	for field := range strings.FieldsSeq(newer) {
		if strings.Contains(string(body), `"`+field+`"`) {
			t.Errorf("%s is in %s", field, body)
		}
	}
	if handset.Codecs[1].MaxPacketTime != 40 {
		t.Error("the handset's own codec has been changed")
	}
	UnpackLegTerms(&leg)
	isWhole := leg.Unconfirmed && leg.AcceptTypes == p.AcceptTypes && leg.Codecs[1].MaxPacketTime == 40
	if !isWhole || leg.CallID != p.CallID {
		t.Errorf("the controlling relay reads %+v", leg)
	}

	handset.AcceptTypes = strings.Repeat("text/plain ", 30)
	leg = DescribeLeg(handset, new(controller.MemberView)).Participant
	if len(leg.CallID) > mbcp.MaxText || !strings.Contains(leg.CallID, termUnconfirmed) {
		t.Errorf("beside too many types, the call id is %q", leg.CallID)
	}
}
