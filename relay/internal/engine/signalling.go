package engine

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector/uri"
)

// This file holds the calls that offers, answers and SIP need.

// Spec returns a live session's description, which must not be changed, and how many take part.
func (e *Engine) Spec(id string) (spec *controller.Session, participants int, err error) {
	s, err := e.live(id)
	if err != nil {
		return nil, 0, err
	}
	return s.machine.Session(), len(s.legs), nil
}

// Codecs returns those of a session's codecs that are settled: by its description, or by a participant.
func (e *Engine) Codecs(id string) controller.Codecs {
	s, err := e.live(id)
	if err != nil {
		return nil
	}
	settled := slices.Clone(s.machine.Session().Codecs)
	for _, routes := range s.legs {
		for _, r := range routes {
			if r.codec == nil {
				continue
			}
			if _, known := settled.Of(r.floor, r.channel); !known {
				settled = append(settled, *r.codec)
			}
		}
	}
	return settled
}

// OfGroup returns the live session that controls a group's floor. Of several, it is the first by id.
func (e *Engine) OfGroup(group string) (id string, found bool) {
	if ids := e.groups[uri.Key(group)]; len(ids) > 0 {
		return slices.Min(ids), true
	}
	return "", false
}

// Propose returns addresses on the first floor to offer someone at host whose own are not yet
// known. Nothing is reserved, so JoinAt may have to move them; taking the pairs in turn makes that rare.
func (e *Engine) Propose(id string, host netip.Addr, secure bool) (server controller.Links, err error) {
	s, err := e.live(id)
	if err != nil {
		return server, err
	}
	local, err := e.Advertise(host)
	if err != nil {
		return server, err
	}
	spec := s.machine.Session()
	for i, channel := range append([]string{controller.RTP}, spec.Streams...) {
		var port uint16
		for range e.Ports.pairs() {
			e.proposed = (e.proposed + 1) % e.Ports.pairs()
			if port = e.Ports.Low + uint16(2*e.proposed); e.routes.hosts[hostKey{port, host}] == 0 {
				break
			}
		}
		if spec.Carries(channel) {
			server.Set("", channel, netip.AddrPortFrom(local, port).String())
		}
		if i == 0 {
			server.MBCP = netip.AddrPortFrom(local, port+1).String()
		}
	}
	if spec.Carries(controller.MSRP) {
		server.MSRP, err = e.NewMSRPPath(local, secure)
	}
	return server, err
}

// Bridge puts the handset of a pre-established session into a call that this same relay controls,
// as p. The two sessions reach each other through the relay's own ports, as two relays would.
// After an error the handset may be left with a leg, which EndCall removes.
func (e *Engine) Bridge(id, who, call string, p controller.Participant, connect *mbcp.Connect) error {
	s, handset, err := e.handset(id, who)
	if err != nil {
		return err
	}
	target, err := e.live(call)
	if err != nil {
		return err
	}
	if _, inCall := s.machine.Member(controller.UpstreamOf(who)); inCall {
		return fmt.Errorf("%w: %s is in a call", ErrConflict, who)
	}
	if handset.Links = handset.Clone(); handset.MSRP != "" {
		handset.MSRP = "msrp://unknown/unknown;tcp" // within one host there is nothing for TLS to protect
	}
	leg, err := Call{Host: e.Own.String(), Connect: connect}.leg(s.machine.Session(), &handset.Participant)
	if err != nil {
		return err
	}
	leg.Bridged = true
	if err := e.assign(s, leg); err != nil {
		return err
	}
	spec := target.machine.Session()
	p.Links = readdress(&handset.Links, leg.Server.Address)
	p.Streams = slices.DeleteFunc(p.Streams, func(l controller.StreamLink) bool { return !spec.Carries(l.ID) })
	if _, err := e.join(call, controller.Member{Participant: p, Bridged: true}); err != nil {
		return err
	}
	if err := e.call(s, &controller.Event{Kind: controller.Join, Who: leg.ID, Member: leg}); err != nil {
		return err
	}
	joined, _ := target.machine.Member(p.ID)
	return e.Direct(id, who, joined.Server)
}

// facing returns the address that m must send to from remote.
func (e *Engine) facing(m *controller.Member, remote netip.Addr) (netip.Addr, error) {
	if m.Bridged {
		return e.Own, nil
	}
	return e.Advertise(remote)
}
