package engine

import (
	"fmt"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/route"
	"github.com/talkstick/talkstick/relay/internal/srtp"
)

// Join carries out control.Participants.Join.
func (e *Engine) Join(request control.Join) (answer control.Answer, joined bool, err error) {
	defer e.sealIfFull()
	m := controller.Member{Participant: request.Participant, Server: request.Offered}
	err = e.joinBy(request, func(s *session) error {
		joined, err = e.addMember(s, &m, request.Keys, request.Emergency)
		return err
	})
	if err != nil {
		return answer, false, err
	}
	answer, err = e.answer(request.Session, m.ID)
	return answer, joined, err
}

// joinBy opens the session if asked to, takes out those who are replaced, calls add, and journals the records.
func (e *Engine) joinBy(request control.Join, add func(*session) error) error {
	if err := e.requirePhoneStream(request.Session, &request.Participant); err != nil {
		return err
	}
	s, opened, err := e.sessionFor(request.Session, request.Open, request.Records)
	if err != nil {
		return err
	}
	err = e.makeRoom(s, request)
	if err == nil {
		err = add(s)
	}
	if err != nil {
		if opened && !s.ended {
			e.step(s, &controller.Event{Kind: controller.Release, Cause: controller.NobodyJoined})
		}
		return err
	}
	e.appendRecords(request.Records)
	return nil
}

// makeRoom checks a join's basis and its emergency, and takes out those whom it replaces.
func (e *Engine) makeRoom(s *session, request control.Join) error {
	id := request.Participant.ID
	_, taken := s.channels[id]
	if request.Basis.IDIsFree && taken && !slices.Contains(request.Replaces, id) {
		return control.ErrStale
	}
	if err := s.checkCodecs(request.Basis); err != nil {
		return err
	}
	if request.Emergency != "" {
		if err := s.checkEmergency(&request.Participant, request.Emergency, ""); err != nil {
			return err
		}
	}
	for _, who := range request.Replaces {
		if _, present := s.channels[who]; present {
			e.step(s, &controller.Event{Kind: controller.Leave, Who: who, Cause: controller.Replaced})
		}
	}
	if s.ended { // by the rule for its last participant
		return errEnded(s.id)
	}
	return nil
}

func (s *session) checkCodecs(basis control.Basis) error {
	if basis.Codecs == nil {
		return nil
	}
	if !slices.Equal(*basis.Codecs, s.settledCodecs()) {
		return control.ErrStale
	}
	return nil
}

// requirePhoneStream makes sure that a participant who is to be a plain phone can be given its writer.
func (e *Engine) requirePhoneStream(session string, p *controller.Participant) error {
	if p.Protocol != controller.ProtocolDTMF {
		return nil
	}
	if s := e.sessions[session]; s != nil && s.phones[p.ID] != nil {
		return nil
	}
	return e.pipeline.Require(journal.PhoneStream(session, p.ID))
}

// addMember reports false if that very participant is there already.
func (e *Engine) addMember(
	s *session, m *controller.Member, keys []srtp.Keys, emergency controller.EmergencyKind,
) (joined bool, err error) {
	p := &m.Participant
	if err := p.Complete(s.machine.Session()); err != nil {
		return false, err
	}
	switch present, found := s.member(p.ID); {
	case found && control.Same(&present.Participant, p) && s.secureLegs[p.ID].hasTheirKeys(keys):
		return false, nil
	case found:
		return false, fmt.Errorf("%w: id: %s has joined with other settings", control.ErrConflict, p.ID)
	case len(s.channels) >= controller.MaxParticipants:
		const most = controller.MaxParticipants
		return false, fmt.Errorf("%w: a session holds %d participants at most", control.ErrFull, most)
	case e.participants >= e.Limits.Participants:
		return false, fmt.Errorf("%w: this relay holds %d participants at most", control.ErrFull, e.Limits.Participants)
	}
	if err := s.checkDistinguished(p); err != nil {
		return false, err
	}
	if err := s.checkEncryption(m, nil); err != nil {
		return false, err
	}
	if err := e.checkKeys(nil, p, keys, false); err != nil {
		return false, err
	}
	if err := e.assignAddresses(s, m); err != nil {
		return false, err
	}
	e.setKeys(s, m, keys)
	congested := p.ImplicitRequest && e.congested()
	ev := controller.Event{Kind: controller.Join, Who: p.ID, Member: m, Congested: congested, Emergency: emergency}
	return true, e.stepCall(s, &ev)
}

func (s *session) checkDistinguished(p *controller.Participant) error {
	if !p.Distinguished || s.machine.Session().Topology != controller.OneManyOne {
		return nil
	}
	for _, other := range s.machine.View().Participants {
		if other.Distinguished {
			return fmt.Errorf("%w: distinguished: %s is that already, and a session has only one",
				control.ErrConflict, other.ID)
		}
	}
	return nil
}

// answer returns what to tell a participant that has joined or changed.
func (e *Engine) answer(id, who string) (control.Answer, error) {
	s, m, err := e.member(control.Ref{Session: id, Who: who})
	if err != nil {
		return control.Answer{}, err
	}
	answer := control.Answer{MemberView: m, Keys: s.secureLegs[who].keys()}
	switch {
	case m.State != controller.Permitted || !m.ImplicitRequest:
	case m.Preload > 0 && len(s.channels) == 1:
		answer.Preload = m.Preload
	default:
		answer.Granted = m.GrantedInAnswer
	}
	return answer, nil
}

// Update carries out control.Participants.Update.
func (e *Engine) Update(request control.Update) (control.Answer, error) {
	defer e.sealIfFull()
	if err := e.update(request); err != nil {
		return control.Answer{}, err
	}
	return e.answer(request.Session, request.Participant.ID)
}

func (e *Engine) update(request control.Update) error {
	p := request.Participant
	s, present, err := e.member(control.Ref{Session: request.Session, Who: p.ID})
	if err != nil {
		return err
	}
	if seen := request.Basis.Participant; seen != nil && !control.Same(seen, &present.Participant) {
		return control.ErrStale
	}
	if err := s.checkCodecs(request.Basis); err != nil {
		return err
	}
	if err := p.Complete(s.machine.Session()); err != nil {
		return err
	}
	if err := e.requirePhoneStream(s.id, &p); err != nil {
		return err
	}
	m := present.Member
	m.Participant = p
	if p.SDP != "" {
		m.Learned = route.StillLearned(&present.Member, &p)
	} else if request.Relatch || p.NAT != present.NAT {
		m.Learned = nil
	}
	if err := s.checkEncryption(&m, &present.Participant); err != nil {
		return err
	}
	if err := e.checkBridgedEncryption(s, &m); err != nil {
		return err
	}
	if err := e.checkKeys(s.secureLegs[p.ID], &p, request.Keys, true); err != nil {
		return err
	}
	if err := e.assignAddresses(s, &m); err != nil {
		return err
	}
	e.setKeys(s, &m, request.Keys)
	if request.Relatch {
		for _, c := range s.channels[p.ID] {
			c.Reopen(e.now)
		}
	}
	if control.Same(&m, &present.Member) {
		return nil
	}
	return e.stepCall(s, &controller.Event{Kind: controller.Update, Who: p.ID, Member: &m})
}

// Leave carries out control.Participants.Leave.
func (e *Engine) Leave(request control.Leave) error {
	defer e.sealIfFull()
	s, _, err := e.member(request.Ref)
	if s == nil {
		return err
	}
	if err == nil {
		err = e.stepCall(s, &controller.Event{Kind: controller.Leave, Who: request.Who, Cause: request.Cause})
	}
	if !s.ended && len(s.channels) < request.Quorum {
		e.step(s, &controller.Event{Kind: controller.Release, Cause: controller.TooFewLeft})
	}
	return err
}

// PressKey carries out control.Participants.PressKey.
func (e *Engine) PressKey(ref control.Ref, key byte) error {
	defer e.sealIfFull()
	s, _, err := e.member(ref)
	if err != nil {
		return err
	}
	if p := s.phones[ref.Who]; p != nil {
		p.Key(e.now, key)
		e.servePhone(p)
	}
	return nil
}

// member finds a participant that can take a call. If only the participant is missing, it still returns the session.
func (e *Engine) member(ref control.Ref) (*session, controller.MemberView, error) {
	s, err := e.live(ref.Session)
	if err != nil {
		return nil, controller.MemberView{}, err
	}
	m, found := s.member(ref.Who)
	if !found || ref.CallID != "" && m.CallID != ref.CallID {
		return s, controller.MemberView{}, errNoParticipant(ref)
	}
	return s, m, nil
}

func errNoParticipant(ref control.Ref) error {
	return fmt.Errorf("participant %q %w in session %s", ref.Who, control.ErrNotFound, ref.Session)
}
