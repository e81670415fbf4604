package sdp

import (
	"errors"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller"
)

const head = "v=0\no=- 1 2 IN IP4 192.0.2.1\ns=-\nc=IN IP4 192.0.2.1\nt=0 0\n"

var (
	session = controller.Session{
		ID: "s", FloorRules: controller.FloorRules{Media: []string{"rtp", "msrp"}, Streams: []string{"video"}},
		Floors: []controller.Floor{{ID: "camera", FloorRules: controller.FloorRules{Media: []string{"rtp"}}}},
	}
	server = controller.Links{
		Link: controller.Link{
			RTP: "192.0.2.9:42000", MBCP: "192.0.2.9:42001", MSRP: "msrp://192.0.2.9:42000/x;tcp",
			Streams: []controller.StreamLink{{ID: "video", RTP: "192.0.2.9:42002"}},
		},
		Floors: []controller.FloorLink{
			{ID: "camera", Link: controller.Link{RTP: "192.0.2.9:42004", MBCP: "192.0.2.9:42005"}},
		},
	}
	alice = controller.Participant{ID: "alice", URI: "sip:alice@example.com", MaxPriority: 2}
)

var exchanges = []struct {
	name          string
	codecs        controller.Codecs
	grant         Grant
	offer, answer string
	holds         func(p *controller.Participant) bool
}{
	{
		name: "audio, TBCP and MSRP get three lines in order",
		offer: `m=audio 5000 RTP/AVP 106 0
			a=rtpmap:106 amr/8000
			a=fmtp:106 octet-align=1; mode-set=0,1,2
			a=ptime:160
			m=application 5001 udp TBCP
			a=fmtp:TBCP queuing=1;tb_priority=3;timestamp=1;tb_granted=1;unknown=1
			m=message 7654 TCP/MSRP *
			a=path:msrp://192.0.2.1:7654/a;tcp
			a=max-size:1000`,
		answer: `m=audio 42000 RTP/AVP 106
			a=rtpmap:106 amr/8000
			a=fmtp:106 octet-align=1; mode-set=0,1,2
			a=ptime:160
			m=application 42001 udp TBCP
			a=fmtp:TBCP queuing=1; tb_priority=2; timestamp=1
			m=message 42000 TCP/MSRP *
			a=accept-types:*
			a=path:msrp://192.0.2.9:42000/x;tcp
			a=setup:passive`,
		holds: func(p *controller.Participant) bool {
			return p.Protocol == "tbcp" && p.Queuing && p.Timestamp && p.GrantedInAnswer && p.MaxSize == 1000 &&
				*p.PayloadType == 106 &&
				p.MBCP == "192.0.2.1:5001"
		},
	},
	{
		name: "other spellings are answered in kind", grant: Grant{Preload: 20},
		offer: `M=AUDIO 5000 rtp/avp 8
			m=Application 5001 UDP tbcp
			a=FMTP:tbcp PRIORITY=0 ; MB_Granted=1 ; mb_seg_preload=20; multimedia=1; local_grant=1`,
		answer: `m=AUDIO 42000 rtp/avp 8
			a=rtpmap:8 PCMA/8000
			m=Application 42001 UDP tbcp
			a=fmtp:tbcp priority=0; mb_seg_preload=20; multimedia=1; local_grant=1`,
		holds: func(p *controller.Participant) bool {
			return p.Protocol == "mbcp" && p.MaxPriority == 0 && p.Preload == 20 && p.LocalGrant && !p.Queuing
		},
	},
	{
		name: "the settled codec is found under any number, and what cannot be served gets port 0",
		codecs: controller.Codecs{
			{Name: "AMR-WB/16000", Parameters: "octet-align=1"},
			{Stream: "video", Name: "VP8/90000"},
		},
		offer: `m=audio 4000 RTP/SAVP 0
			a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:secret
			m=audio 5000 RTP/AVP 0 97 98
			a=rtpmap:97 AMR-WB/16000
			a=rtpmap:98 AMR-WB/16000/1
			a=fmtp:98 octet-align=1
			m=video 5002 RTP/AVP 31 34
			m=image 5004 udptl t38
			m=application 5001 udp TBCP`,
		answer: `m=audio 0 RTP/SAVP 0
			m=audio 42000 RTP/AVP 98
			a=rtpmap:98 AMR-WB/16000/1
			a=fmtp:98 octet-align=1
			m=video 0 RTP/AVP 31 34
			m=image 0 udptl t38
			m=application 42001 udp TBCP`,
		holds: func(p *controller.Participant) bool {
			return p.MaxPriority == 1 && len(p.Streams) == 0 && strings.Contains(p.SDP, "t38") &&
				!strings.Contains(p.SDP, "secret")
		},
	},
	{
		name: "a plain phone gets G.711 and its keys, and no video",
		offer: `a=sendonly
			m=audio 5000 RTP/AVP 96 0 100 101
			a=rtpmap:96 opus/48000/2
			a=rtpmap:100 telephone-event/48000
			a=rtpmap:101 telephone-event/8000
			a=rtcp:6000
			m=video 5002 RTP/AVP 31`,
		answer: `m=audio 42000 RTP/AVP 0 101
			a=rtpmap:0 PCMU/8000
			a=rtpmap:101 telephone-event/8000
			a=recvonly
			m=video 0 RTP/AVP 31`,
		holds: func(p *controller.Participant) bool {
			return p.Protocol == "dtmf" && p.Hold && p.Queuing && *p.DTMFPayloadType == 101 &&
				p.MBCP == "192.0.2.1:6000" &&
				p.MaxPriority == 2
		},
	},
	{
		name: "lines without formats are refused, and answered with one",
		offer: `m=audio 5000 RTP/AVP 0
			m=video 0 RTP/AVP
			m=application 5001 udp`,
		answer: `m=audio 42000 RTP/AVP 0
			a=rtpmap:0 PCMU/8000
			m=video 0 RTP/AVP 0
			m=application 0 udp 0`,
		holds: func(p *controller.Participant) bool { return p.Protocol == "dtmf" },
	},
	{
		name: "either law of G.711 fits, and the session's own is preferred", codecs: controller.Codecs{g711[1]},
		offer: `m=audio 5000 RTP/AVP 9 0 8`,
		answer: `m=audio 42000 RTP/AVP 8
			a=rtpmap:8 PCMA/8000`,
		holds: func(p *controller.Participant) bool { return *p.PayloadType == 8 },
	},
	{
		name:   "the answer has the session's limits but the offer's mode-set, and the participant keeps its own",
		codecs: controller.Codecs{{Name: "AMR/8000", Parameters: "mode-set=0,1,7", MaxPacketTime: 150}},
		offer: `m=audio 5000 RTP/AVP 96 97
			a=rtpmap:96 AMR/8000
			a=fmtp:96 mode-set=4
			a=rtpmap:97 AMR/8000
			a=fmtp:97 Mode-Set=2,1,0;max-red=0
			a=ptime:160
			a=maxptime:400.0`,
		answer: `m=audio 42000 RTP/AVP 97
			a=rtpmap:97 AMR/8000
			a=fmtp:97 Mode-Set=2,1,0;max-red=0
			a=ptime:140
			a=maxptime:150`,
		holds: func(p *controller.Participant) bool {
			return p.Codecs[0].MaxPacketTime == 400 && strings.Contains(p.Codecs[0].Parameters, "2,1,0")
		},
	},
	{
		name:   "a mode-set within the session's is preferred, and keeps its spelling",
		codecs: controller.Codecs{{Name: "AMR/8000", Parameters: "mode-set=0,1,7"}},
		offer: `m=audio 5000 RTP/AVP 96 97
			a=rtpmap:96 AMR/8000
			a=fmtp:96 mode-set=0,2
			a=rtpmap:97 AMR/8000
			a=fmtp:97 mode-set=7,0`,
		answer: `m=audio 42000 RTP/AVP 97
			a=rtpmap:97 AMR/8000
			a=fmtp:97 mode-set=7,0`,
		holds: func(p *controller.Participant) bool { return *p.PayloadType == 97 },
	},
	{
		name: "a first offer on hold is reached nowhere",
		offer: `m=audio 9 RTP/AVP 0
			c=IN IP4 0.0.0.0`,
		answer: `m=audio 42000 RTP/AVP 0
			a=rtpmap:0 PCMU/8000`,
		holds: func(p *controller.Participant) bool {
			return p.Hold && (&controller.Member{Participant: *p}).Reach("", "rtp") == ""
		},
	},
	{
		name: "labels bind media to floors",
		offer: `m=audio 5000 RTP/AVP 0
			a=label:1
			m=video 5002 RTP/AVP 31
			c=IN IP4 192.0.2.2
			a=label:2
			m=application 5001 udp TBCP
			a=floorid:0 mstrm:1
			m=application 5003 udp TBCP
			a=floorid:1 mstrm:2
			m=application 5005 udp TBCP`,
		answer: `m=audio 42000 RTP/AVP 0
			a=rtpmap:0 PCMU/8000
			a=label:1
			m=video 42004 RTP/AVP 31
			a=rtpmap:31 H261/90000
			a=label:2
			m=application 42001 udp TBCP
			a=floorid:0 mstrm:1
			m=application 42005 udp TBCP
			a=floorid:1 mstrm:2
			m=application 0 udp TBCP`,
		holds: func(p *controller.Participant) bool {
			return p.Address("camera", "rtp") == "192.0.2.2:5002" && *p.Floors[0].PayloadType == 31 &&
				p.Codecs[1].Floor == "camera"
		},
	},
}

func negotiate(offer string, codecs controller.Codecs, p controller.Participant) (*Negotiated, error) {
	remote, err := ParseRemote(offer)
	if err != nil {
		return nil, err
	}
	return remote.Negotiate(&session, codecs, p)
}

func TestOfferAndAnswer(t *testing.T) {
	spec := session
	if err := spec.Complete(); err != nil {
		t.Fatal(err)
	}
	for _, c := range exchanges {
		t.Run(c.name, func(t *testing.T) {
			negotiated, err := negotiate(head+c.offer, c.codecs, alice)
			if err != nil {
				t.Fatal(err)
			}
			want := "v=0\r\no=- 0 0 IN IP4 192.0.2.9\r\ns=-\r\nc=IN IP4 192.0.2.9\r\nt=0 0\r\n" +
				strings.ReplaceAll(c.answer, "\n\t\t\t", "\r\n") + "\r\n"
			if got := negotiated.Answer(server, c.grant).String(); got != want {
				t.Errorf("got:\n%s\nwant:\n%s", got, want)
			}
			if err := negotiated.Participant.Complete(&spec); err != nil || !c.holds(&negotiated.Participant) {
				t.Errorf("%v: %+v", err, negotiated.Participant)
			}
		})
	}
}

func TestHoldByAddressKeepsTheOldOne(t *testing.T) {
	first, err := negotiate(head+"m=audio 5000 RTP/AVP 0", nil, alice)
	if err != nil {
		t.Fatal(err)
	}
	held, err := negotiate(head+"m=audio 5000 RTP/AVP 0\nc=IN IP4 0.0.0.0", nil, first.Participant)
	if err != nil || !held.Participant.Hold || held.Participant.RTP != "192.0.2.1:5000" ||
		held.Participant.MBCP != "192.0.2.1:5001" {
		t.Fatalf("%v: %+v", err, held)
	}
}

func TestRefusalsGiveTheReason(t *testing.T) {
	for _, c := range []struct {
		offer, reason string
		kind          error
	}{
		{"hello", "line 1", ErrMalformed},
		{"v=1\n", "v=0", ErrMalformed},
		{head, "m= lines", ErrMalformed},
		{head + "m=audio 5000", "line 6", ErrMalformed},
		{head + "m=audio 70000 RTP/AVP 0", "70000", ErrMalformed},
		{"v=0\no=- 1 1 IN IP4 x\nm=audio 5000 RTP/AVP 0", "no c=", ErrMalformed},
		{head + strings.Repeat("a=x\n", 5000), "limit", ErrMalformed},
		{head + "m=audio 5000 RTP/AVP 9\nm=application 5001 udp TBCP", "PCMU/8000 or PCMA", ErrUnacceptable},
		{head + "m=audio 5000 RTP/SAVP 0", "RTP/AVP", ErrUnacceptable},
	} {
		_, err := negotiate(c.offer, controller.Codecs{{Name: "PCMU/8000"}}, alice)
		if !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.reason) {
			t.Errorf("%.70q: want %v and %q, got %v", c.offer, c.kind, c.reason, err)
		}
	}
}

// FuzzParse holds that what was parsed survives being written and parsed again, and that
// any answer is well formed and has the offer's lines.
func FuzzParse(f *testing.F) {
	for _, c := range exchanges {
		f.Add(head + c.offer)
	}
	f.Fuzz(func(t *testing.T, text string) {
		offer, err := ParseRemote(text)
		if err != nil || len(text) > maxSize/4 { // what is written can be longer than what was read
			return
		}
		written := offer.String()
		if again, err := Parse(written); len(written) <= maxSize && (err != nil || again.String() != written) {
			t.Fatalf("%q was written as %q, and that read as %q: %v", text, written, again, err)
		}
		negotiated, err := offer.Negotiate(&session, nil, alice)
		if err != nil {
			return
		}
		answer, err := Parse(negotiated.Answer(server, Grant{Granted: true}).String())
		if err != nil || len(answer.Media) != len(offer.Media) {
			t.Fatalf("%q was answered with %q: %v", text, answer, err)
		}
		for i, m := range answer.Media {
			if theirs := offer.Media[i]; m.Kind != theirs.Kind || m.Proto != theirs.Proto ||
				theirs.Port == 0 && m.Port != 0 {
				t.Fatalf("%+v was answered with %+v", theirs, m)
			}
		}
	})
}
