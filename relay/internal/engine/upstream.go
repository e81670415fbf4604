package engine

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"net/netip"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// Call describes the upstream leg that puts a handset of a participating session in a call.
type Call struct {
	// Host is the controlling relay's IP. That relay speaks as soon as it is joined, and only
	// then says which ports it uses, so until Direct is given them they are learned as behind NAT.
	Host    string        `json:"host"`
	Trunk   string        `json:"trunk"`
	Connect *mbcp.Connect `json:"connect"`
}

// unknownPort stands in a leg's addresses until the real ones are known, as it does in SDP (RFC 4145).
const unknownPort = 9

// BeginCall gives a handset its upstream leg, and reports false if it has that very leg already.
func (e *Engine) BeginCall(id, who string, call Call) (begun bool, err error) {
	s, handset, err := e.handset(id, who)
	if err != nil {
		return false, err
	}
	leg, err := call.leg(s.machine.Session(), &handset.Participant)
	if err != nil {
		return false, err
	}
	switch present, found := s.machine.Member(leg.ID); {
	case !found:
	case present.State != controller.NotInUse && sameCall(&present.Member, leg):
		return false, nil
	default:
		return false, fmt.Errorf("%w: %s has the upstream leg of another call; delete that first", ErrConflict, who)
	}
	if err := e.assign(s, leg); err != nil {
		return false, err
	}
	return true, e.call(s, &controller.Event{Kind: controller.Join, Who: leg.ID, Member: leg})
}

func sameCall(present, asked *controller.Member) bool {
	return parseAddress(present.MBCP).Addr() == parseAddress(asked.MBCP).Addr() && present.Trunk == asked.Trunk && Same(present.Connect, asked.Connect)
}

func (c Call) leg(spec *controller.Session, handset *controller.Participant) (*controller.Member, error) {
	host, err := netip.ParseAddr(c.Host)
	if err != nil || host.IsUnspecified() || host.IsMulticast() || host.Zone() != "" {
		return nil, &controller.FieldError{Field: "host", Problem: fmt.Sprintf("%.80q is not the IP address of the controlling relay", c.Host)}
	}
	if c.Connect != nil && !handset.PreEstablished {
		return nil, &controller.FieldError{Field: "connect", Problem: handset.ID + " did not join as pre_established"}
	}
	if c.Connect != nil {
		if _, err := (mbcp.Packet{Message: *c.Connect}).MarshalBinary(); err != nil || c.Connect.SessionType > mbcp.SessionChat {
			return nil, &controller.FieldError{Field: "connect", Problem: "its texts hold 255 bytes at most, and its session_type is from 1 to 4"}
		}
	}
	unknown := netip.AddrPortFrom(host, unknownPort).String()
	leg := controller.Participant{ID: handset.ID, URI: handset.URI, NAT: c.Host, Trunk: cmp.Or(c.Trunk, handset.Trunk)}
	leg.Links = readdress(&handset.Links, func(floor, channel string) string {
		if channel == controller.MSRP { // a handset that asks for TLS gets it on both hops
			scheme, _, _ := strings.Cut(handset.Address(floor, channel), "://")
			return scheme + "://" + unknown + "/unknown;tcp"
		}
		return unknown
	})
	if err := leg.Complete(spec); err != nil {
		return nil, err
	}
	leg.ID = controller.UpstreamOf(handset.ID)
	return &controller.Member{Participant: leg, Connect: c.Connect}, nil
}

// Offer returns a handset's upstream leg, and the participant to join the controlling relay with:
// the handset, at the leg's addresses.
func (e *Engine) Offer(id, who string) (controller.MemberView, controller.Participant, error) {
	_, handset, leg, err := e.leg(id, who)
	p := handset.Participant
	p.Links, p.Trunk, p.NAT, p.PreEstablished = readdress(&p.Links, leg.Server.Address), leg.Trunk, "", false
	p.SDP = "" // it describes the handset's addresses
	return leg, p, err
}

// Direct gives a handset's upstream leg the controlling relay's addresses.
func (e *Engine) Direct(id, who string, addresses controller.Links) error {
	s, handset, present, err := e.leg(id, who)
	if err != nil {
		return err
	}
	given := controller.Participant{ID: who, URI: handset.URI, Links: addresses}
	if err := given.Complete(s.machine.Session()); err != nil {
		return err
	}
	leg := present.Member
	leg.Links, leg.NAT, leg.Learned = readdress(&handset.Links, addresses.Address), "", nil
	if err := e.assign(s, &leg); err != nil || Same(&leg, &present.Member) {
		return err
	}
	for _, own := range leg.Server.Endpoints() {
		if offered := present.Server.Address(own.Floor, own.Channel); offered != "" && own.Address != offered {
			return fmt.Errorf("%w: %s: that address cannot be served from %s, which this leg was given", ErrConflict, own.Field, offered)
		}
	}
	return e.call(s, &controller.Event{Kind: controller.Update, Who: leg.ID, Member: &leg})
}

// EndCall removes a handset's upstream leg.
func (e *Engine) EndCall(id, who string) error {
	s, _, leg, err := e.leg(id, who)
	if err != nil {
		return err
	}
	return e.call(s, &controller.Event{Kind: controller.Leave, Who: leg.ID})
}

func (e *Engine) handset(id, who string) (*session, controller.MemberView, error) {
	s, m, err := e.member(id, who)
	switch _, isLeg := controller.HandsetOf(who); {
	case err != nil:
	case s.machine.Session().Role != controller.Participating:
		err = fmt.Errorf("%w: role: only a participating session has upstream legs", ErrConflict)
	case isLeg:
		err = fmt.Errorf("participant %q %w in session %s", who, ErrNotFound, id)
	}
	return s, m, err
}

func (e *Engine) leg(id, who string) (s *session, handset, leg controller.MemberView, err error) {
	if s, handset, err = e.handset(id, who); err == nil {
		_, leg, err = e.member(id, controller.UpstreamOf(who))
	}
	return s, handset, leg, err
}

// readdress returns a handset's channels, with their payload types, at other addresses.
func readdress(handset *controller.Links, address func(floor, channel string) string) controller.Links {
	links := handset.Clone()
	for _, e := range handset.Endpoints() {
		links.Set(e.Floor, e.Channel, address(e.Floor, e.Channel))
	}
	return links
}

func (r *route) isUpstream() bool {
	_, isLeg := controller.HandsetOf(r.who)
	return isLeg
}

// scatter spreads upstream legs over the pool. Those that share a pair of ports here
// each need a pair of their own at the controlling relay.
func (r *route) scatter(pairs int) int {
	return int(crc32.ChecksumIEEE([]byte(r.session.id+"/"+r.who+"/"+r.floor+"/"+r.channel)) % uint32(pairs))
}
