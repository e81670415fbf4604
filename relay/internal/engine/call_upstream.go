package engine

import (
	"fmt"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/route"
)

// BeginCall carries out control.Upstream.BeginCall.
func (e *Engine) BeginCall(ref control.Ref, call control.Call) (answer control.Leg, begun bool, err error) {
	defer e.sealIfFull()
	s, handset, err := e.handset(ref)
	if err != nil {
		return answer, false, err
	}
	leg, err := call.Member(s.machine.Session(), &handset.Participant)
	if err != nil {
		return answer, false, err
	}
	if present, found := s.member(leg.ID); found {
		if present.State == controller.NotInUse || !sameCall(&present.Member, leg) {
			return answer, false, fmt.Errorf("%w: %s has the upstream leg of another call; delete that first",
				control.ErrConflict, ref.Who)
		}
		return control.DescribeLeg(&handset, &present), false, nil
	}
	if s.machine.Session().RequireEncryption {
		return answer, false, fmt.Errorf("%w: the session requires encryption, and a leg to another relay has none",
			control.ErrConflict)
	}
	if err := s.checkTrunk(&handset.Participant, leg.Trunk); err != nil {
		return answer, false, err
	}
	if err := e.assignAddresses(s, leg); err != nil {
		return answer, false, err
	}
	if err := e.stepCall(s, &controller.Event{Kind: controller.Join, Who: leg.ID, Member: leg}); err != nil {
		return answer, false, err
	}
	answer, err = e.describeLeg(ref)
	return answer, true, err
}

// checkTrunk refuses a handset a trunk whose one copy of each packet it could not play (6.3.5, step 5c).
func (s *session) checkTrunk(handset *controller.Participant, trunk string) error {
	if trunk == "" {
		return nil
	}
	streams := slices.DeleteFunc(handset.Endpoints(), func(e controller.Endpoint) bool {
		return e.Channel == controller.MBCP || e.Channel == controller.MSRP
	})
	for who := range s.channels {
		leg, inCall := s.machine.Member(controller.UpstreamOf(who))
		if !inCall || leg.Trunk != trunk {
			continue
		}
		other, _ := s.machine.Member(who)
		for _, stream := range streams {
			if !handset.SameMedia(&other.Participant, stream.Floor, stream.Channel) {
				return fmt.Errorf("%w: trunk: %q carries another codec than that of %s; name one trunk for each codec",
					control.ErrConflict, trunk, handset.ID)
			}
		}
	}
	return nil
}

func sameCall(present, asked *controller.Member) bool {
	sameHost := route.ParseAddress(present.MBCP).Addr() == route.ParseAddress(asked.MBCP).Addr()
	return sameHost && present.Trunk == asked.Trunk && control.Same(present.Connect, asked.Connect)
}

// DirectCall carries out control.Upstream.DirectCall.
func (e *Engine) DirectCall(ref control.Ref, addresses controller.Links) (control.Leg, error) {
	defer e.sealIfFull()
	if err := e.directLeg(ref, addresses); err != nil {
		return control.Leg{}, err
	}
	return e.describeLeg(ref)
}

func (e *Engine) directLeg(ref control.Ref, addresses controller.Links) error {
	s, handset, present, err := e.handsetWithLeg(ref)
	if err != nil {
		return err
	}
	given := controller.Participant{ID: ref.Who, URI: handset.URI, Links: addresses}
	if err := given.Complete(s.machine.Session()); err != nil {
		return err
	}
	leg := present.Member
	leg.Links = control.Readdress(&handset.Links, addresses.Address)
	leg.NAT = ""
	leg.Learned = nil
	if err := e.assignAddresses(s, &leg); err != nil {
		return err
	}
	if control.Same(&leg, &present.Member) {
		return nil
	}
	for _, own := range leg.Server.Endpoints() {
		if offered := present.Server.Address(own.Floor, own.Channel); offered != "" && own.Address != offered {
			return fmt.Errorf("%w: %s: that address cannot be served from %s, which this leg was given",
				control.ErrConflict, own.Field, offered)
		}
	}
	return e.stepCall(s, &controller.Event{Kind: controller.Update, Who: leg.ID, Member: &leg})
}

// EndCall carries out control.Upstream.EndCall.
func (e *Engine) EndCall(ref control.Ref) error {
	defer e.sealIfFull()
	s, _, leg, err := e.handsetWithLeg(ref)
	if err != nil {
		return err
	}
	return e.stepCall(s, &controller.Event{Kind: controller.Leave, Who: leg.ID})
}

// Bridge carries out control.Upstream.Bridge.
func (e *Engine) Bridge(request control.Bridge) error {
	defer e.sealIfFull()
	s, handset, err := e.handset(request.Handset)
	if err != nil {
		return err
	}
	if _, inCall := s.member(controller.UpstreamOf(handset.ID)); inCall {
		return fmt.Errorf("%w: %s is in a call", control.ErrConflict, handset.ID)
	}
	own := handset.Member
	handset.Links = handset.Clone()
	if handset.MSRP != "" {
		handset.MSRP = "msrp://unknown/unknown;tcp" // within one host there is nothing for TLS to protect
	}
	toSelf := control.Call{Host: e.Addresses.Own.String(), Connect: request.Connect}
	leg, err := toSelf.Member(s.machine.Session(), &handset.Participant)
	if err != nil {
		return err
	}
	leg.Bridged = true
	return e.joinBy(request.Join, func(call *session) error {
		if err := call.checkEncryption(&own, nil); err != nil {
			return err
		}
		if err := e.assignAddresses(s, leg); err != nil {
			return err
		}
		m := controller.Member{Participant: request.Join.Participant, Bridged: true}
		control.StayOnPath(&m.Participant, &handset.Participant)
		m.Links = control.Readdress(&handset.Links, leg.Server.Address)
		m.Streams = slices.DeleteFunc(m.Streams, func(stream controller.StreamLink) bool {
			return !call.machine.Session().Carries(stream.ID)
		})
		if _, err := e.addMember(call, &m, nil, request.Join.Emergency); err != nil {
			return err
		}
		if err := e.stepCall(s, &controller.Event{Kind: controller.Join, Who: leg.ID, Member: leg}); err != nil {
			return err
		}
		joined, _ := call.member(m.ID)
		return e.directLeg(request.Handset, joined.Server)
	})
}

func (e *Engine) handset(ref control.Ref) (*session, controller.MemberView, error) {
	s, m, err := e.member(ref)
	if err != nil {
		return nil, m, err
	}
	if s.machine.Session().Role != controller.Participating {
		return nil, m, fmt.Errorf("%w: role: only a participating session has upstream legs", control.ErrConflict)
	}
	if _, isLeg := controller.HandsetOf(ref.Who); isLeg {
		return nil, m, errNoParticipant(ref)
	}
	return s, m, nil
}

func (e *Engine) handsetWithLeg(ref control.Ref) (s *session, handset, leg controller.MemberView, err error) {
	s, handset, err = e.handset(ref)
	if err != nil {
		return nil, handset, leg, err
	}
	_, leg, err = e.member(control.Ref{Session: ref.Session, Who: controller.UpstreamOf(ref.Who)})
	return s, handset, leg, err
}

func (e *Engine) describeLeg(ref control.Ref) (control.Leg, error) {
	_, handset, leg, err := e.handsetWithLeg(ref)
	if err != nil {
		return control.Leg{}, err
	}
	return control.DescribeLeg(&handset, &leg), nil
}
