package control

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// Call describes the upstream leg that puts a handset of a participating session in a call.
type Call struct {
	// Host is the controlling relay's IP. That relay speaks as soon as it is joined, and only then says
	// which ports it uses. So until DirectCall is given them, they are learned as if it were behind NAT.
	Host    string        `json:"host"`
	Trunk   string        `json:"trunk"`
	Connect *mbcp.Connect `json:"connect"`
}

// Leg is the answer about a handset's upstream leg.
type Leg struct {
	State controller.State `json:"state"`
	// Participant is what to join the controlling relay with: the handset, at the leg's addresses.
	Participant controller.Participant `json:"participant"`
}

// unknownPort stands in a leg's addresses until the real ones are known, as it does in SDP (RFC 4145).
const unknownPort = 9

// Member describes the leg as a member of the handset's session. The relay's own addresses are left to the engine.
func (c Call) Member(spec *controller.Session, handset *controller.Participant) (*controller.Member, error) {
	host, err := netip.ParseAddr(c.Host)
	if err != nil || host.IsUnspecified() || host.IsMulticast() || host.Zone() != "" {
		problem := fmt.Sprintf("%.80q is not the IP address of the controlling relay", c.Host)
		return nil, &controller.FieldError{Field: "host", Problem: problem}
	}
	if err := c.checkConnect(handset); err != nil {
		return nil, err
	}
	unknown := netip.AddrPortFrom(host, unknownPort).String()
	leg := controller.Participant{ID: handset.ID, URI: handset.URI, NAT: c.Host, Trunk: cmp.Or(c.Trunk, handset.Trunk)}
	leg.Links = Readdress(&handset.Links, func(floor, channel string) string {
		if channel != controller.MSRP {
			return unknown
		}
		// A handset that asks for TLS gets it on both hops.
		scheme, _, _ := strings.Cut(handset.Address(floor, channel), "://")
		return scheme + "://" + unknown + "/unknown;tcp"
	})
	// It is checked under the handset's id, since no ordinary participant may have a leg's.
	if err := leg.Complete(spec); err != nil {
		return nil, err
	}
	leg.ID = controller.UpstreamOf(handset.ID)
	return &controller.Member{Participant: leg, Connect: c.Connect}, nil
}

func (c Call) checkConnect(handset *controller.Participant) error {
	if c.Connect == nil {
		return nil
	}
	if !handset.PreEstablished {
		return &controller.FieldError{Field: "connect", Problem: handset.ID + " did not join as pre_established"}
	}
	_, err := mbcp.Packet{Message: *c.Connect}.MarshalBinary()
	if err != nil || c.Connect.SessionType > mbcp.SessionChat {
		const problem = "its texts hold 255 bytes at most, and its session_type is from 1 to 4"
		return &controller.FieldError{Field: "connect", Problem: problem}
	}
	return nil
}

// DescribeLeg returns the answer about a handset's leg.
func DescribeLeg(handset, leg *controller.MemberView) Leg {
	p := handset.Participant
	p.Links = Readdress(&p.Links, leg.Server.Address)
	p.Trunk = leg.Trunk
	// These describe the way to the handset, and the controlling relay reaches only the leg.
	p.NAT = ""
	p.SDP = ""
	p.SignalledFrom = ""
	p.Asymmetric = false
	p.MSRPHost = ""
	p.PayloadAliases = nil
	p.SRTP = nil
	p.PreEstablished = false
	StayOnPath(&p, &handset.Participant)
	packLegTerms(&p)
	return Leg{State: leg.State, Participant: p}
}

// StayOnPath fits what the controlling relay is told of a handset to there being a Participating Function between them.
func StayOnPath(p, handset *controller.Participant) {
	p.GrantedInAnswer = false // the handset never sees that answer, so it needs Granted (6.4.4.3.1, step 1)
	p.Unconfirmed = handset.PreEstablished
}

// Readdress returns a handset's channels, with their payload types, at other addresses.
func Readdress(handset *controller.Links, address func(floor, channel string) string) controller.Links {
	links := handset.Clone()
	for _, e := range handset.Endpoints() {
		links.Set(e.Floor, e.Channel, address(e.Floor, e.Channel))
	}
	return links
}
