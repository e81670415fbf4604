package sdp

import (
	"regexp"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller"
)

const mcpttOffer = head + "m=audio 5000 RTP/AVP 96\ni=speech\na=rtpmap:96 AMR-WB/16000\na=ssrc:77 cname:a\n" +
	"m=application 5010 UDP mcptt\na=fmtp:MCPTT "

// Alice's max_priority of 2 counts as 100.
var mcpttExchanges = []struct {
	name, offer, answer string
	mayRequest, granted bool
	holds               func(p *controller.Participant) bool
}{
	{
		name: "no parameters get none", answer: "",
		holds: func(p *controller.Participant) bool { return !p.Queuing && p.MCPriority == 0 && p.MaxPriority == 1 },
	},
	{
		name:  "a request that is granted",
		offer: "mc_queueing;mc_priority=5;mc_granted;mc_implicit_request;unknown=1", mayRequest: true, granted: true,
		answer: "mc_queueing;mc_priority=5;mc_granted;mc_implicit_request;mc_ssrc=77",
		holds: func(p *controller.Participant) bool {
			return p.Queuing && p.ImplicitRequest && p.GrantedInAnswer && p.MCSSRC == 77 && p.MBCP == "192.0.2.1:5010"
		},
	},
	{
		name:  "a request that waits, in any case and with colons",
		offer: "MC_GRANTED: Mc_Implicit_Request", mayRequest: true,
		answer: "mc_implicit_request;mc_ssrc=77",
	},
	{
		name: "a grant that the client cannot take", offer: "mc_implicit_request", mayRequest: true, granted: true,
		answer: "mc_implicit_request;mc_ssrc=77",
	},
	{name: "mc_granted asks nothing", offer: "mc_granted", mayRequest: true, granted: true, answer: ""},
	{name: "a request where none counts", offer: "mc_granted;mc_implicit_request", granted: true, answer: ""},
	{name: "a priority above the member's", offer: "mc_priority=999", answer: "mc_priority=100"},
	{name: "priority 0", offer: "mc_priority=0;mc_queueing", answer: "mc_queueing"},
	{
		name: "an SSRC for floor messages", offer: "mc_floor_ssrc=4294967295", answer: `mc_floor_ssrc=\d+`,
		holds: func(p *controller.Participant) bool { return p.MCFloorSSRC == 1<<32-1 },
	},
	{name: "one that is too large", offer: "mc_floor_ssrc=4294967297", answer: ""},
}

func negotiateMCPTT(t *testing.T, text string, adjust func(*Remote)) *Negotiated {
	t.Helper()
	offer, err := ParseRemote(text)
	if err != nil {
		t.Fatal(err)
	}
	adjust(&offer)
	negotiated, err := offer.Negotiate(&session, nil, alice)
	if err != nil {
		t.Fatal(err)
	}
	return negotiated
}

func TestMCPTTAnswerHoldsOnlyWhatWasOfferedAndAgreed(t *testing.T) {
	for _, c := range mcpttExchanges {
		t.Run(c.name, func(t *testing.T) {
			negotiated := negotiateMCPTT(t, mcpttOffer+c.offer, func(r *Remote) { r.MayRequest = c.mayRequest })
			want := "m=audio 42000 RTP/AVP 96\r\ni=speech\r\na=rtpmap:96 AMR-WB/16000\r\n" +
				"m=application 42001 UDP mcptt\r\n"
			if c.answer != "" {
				want += "a=fmtp:mcptt " + c.answer + "\r\n"
			}
			answer := negotiated.Answer(server, Grant{Granted: c.granted})
			if !regexp.MustCompile(want + "$").MatchString(answer.String()) {
				t.Errorf("got\n%s\nwant\n%s", answer, want)
			}
			p := &negotiated.Participant
			if p.Protocol != controller.ProtocolMCPTT || c.holds != nil && !c.holds(p) {
				t.Errorf("the participant is %+v", p)
			}
			if later := answer.AsOffer(); later.AcceptsRequest() || strings.Contains(later.String(), "mc_ssrc") {
				t.Errorf("a later offer is\n%s", later)
			}
		})
	}
}

func TestAnSSRCThatCollidesIsReplaced(t *testing.T) {
	taken := func(r *Remote) { r.SSRCInUse = func(ssrc uint32) bool { return ssrc == 77 } }
	first := negotiateMCPTT(t, mcpttOffer, taken).Participant.MCSSRC
	again := negotiateMCPTT(t, mcpttOffer, taken).Participant.MCSSRC
	if first == 0 || first == 77 || again != first {
		t.Errorf("named %d, and for the same offer %d", first, again)
	}
}

func TestMCPTTHasOnlyVoiceAndYieldsToTBCP(t *testing.T) {
	const msrp = "\nm=message 7654 TCP/MSRP *\na=path:msrp://192.0.2.1:7654/a;tcp"
	if p := negotiateMCPTT(t, mcpttOffer+msrp, func(*Remote) {}).Participant; p.MSRP != "" {
		t.Errorf("an MCPTT client has the path %s", p.MSRP)
	}
	p := negotiateMCPTT(t, mcpttOffer+"mc_priority=5\nm=application 5020 udp TBCP", func(*Remote) {}).Participant
	if p.Protocol != controller.ProtocolTBCP || p.MBCP != "192.0.2.1:5020" || p.MCPriority != 0 {
		t.Errorf("with both lines it is %+v", p)
	}
}

// FuzzMCPTT checks that no line gets a client more than it may have, or a parameter that it has not offered.
func FuzzMCPTT(f *testing.F) {
	for _, c := range mcpttExchanges {
		f.Add(mcpttOffer+c.offer, c.mayRequest)
	}
	f.Fuzz(func(t *testing.T, text string, mayRequest bool) {
		offer, err := ParseRemote(text)
		if err != nil || !offer.IsMCPTT() || len(text) > maxSize/4 {
			return
		}
		offer.MayRequest = mayRequest
		negotiated, err := offer.Negotiate(&session, nil, alice)
		if err != nil {
			return
		}
		if p := negotiated.Participant; p.MCPriority > 100 || p.ImplicitRequest && !mayRequest || p.MSRP != "" {
			t.Fatalf("%q makes %+v", text, p)
		}
		answer, err := Parse(negotiated.Answer(server, Grant{Granted: true}).String())
		if err != nil {
			t.Fatal(err)
		}
		for i, m := range answer.Media {
			for name := range m.mcpttParameters() {
				if name != mcSSRC && offer.Media[i].mcpttParameters()[name] == 0 {
					t.Fatalf("%q is answered with %s", text, name)
				}
			}
		}
	})
}
