package engine

import (
	"fmt"

	"github.com/talkstick/talkstick/controller"
)

// Join adds a participant, and reports false if that very participant is there already.
func (e *Engine) Join(id string, p controller.Participant) (joined bool, err error) {
	return e.join(id, controller.Member{Participant: p})
}

// JoinAt is Join for a participant that was offered addresses by Propose. It keeps them if it can.
func (e *Engine) JoinAt(id string, p controller.Participant, offered controller.Links) error {
	_, err := e.join(id, controller.Member{Participant: p, Server: offered})
	return err
}

func (e *Engine) join(id string, m controller.Member) (joined bool, err error) {
	p := &m.Participant
	s, err := e.live(id)
	if err != nil {
		return false, err
	}
	if err := p.Complete(s.machine.Session()); err != nil {
		return false, err
	}
	switch present, found := s.machine.Member(p.ID); {
	case found && Same(&present.Participant, p):
		return false, nil
	case found:
		return false, fmt.Errorf("%w: id: %s has joined with other settings", ErrConflict, p.ID)
	case len(s.legs) >= controller.MaxParticipants:
		return false, fmt.Errorf("%w: a session holds %d participants at most", ErrFull, controller.MaxParticipants)
	case e.participants >= e.Limits.Participants:
		return false, fmt.Errorf("%w: this relay holds %d participants at most", ErrFull, e.Limits.Participants)
	}
	if err := checkDistinguished(s, p); err != nil {
		return false, err
	}
	if err := e.assign(s, &m); err != nil {
		return false, err
	}
	return true, e.call(s, &controller.Event{Kind: controller.Join, Who: p.ID, Member: &m, Congested: p.ImplicitRequest && e.congested()})
}

func checkDistinguished(s *session, p *controller.Participant) error {
	if !p.Distinguished || s.machine.Session().Topology != controller.OneManyOne {
		return nil
	}
	for _, other := range s.machine.View().Participants {
		if other.Distinguished {
			return fmt.Errorf("%w: distinguished: %s is that already, and a session has only one", ErrConflict, other.ID)
		}
	}
	return nil
}

// Member returns a participant as decided so far.
func (e *Engine) Member(id, who string) (controller.MemberView, error) {
	_, m, err := e.member(id, who)
	return m, err
}

// Answer is what a participant is told of its place in a session.
type Answer struct {
	controller.MemberView
	Granted bool `json:"granted,omitempty"` // this answer stands for Granted
	Preload int  `json:"preload,omitempty"` // the packets that it may send while it waits for Granted
}

// Answer returns what to tell a participant that has joined or changed.
func (e *Engine) Answer(id, who string) (Answer, error) {
	s, m, err := e.member(id, who)
	answer := Answer{MemberView: m}
	if err != nil || m.State != controller.Permitted || !m.ImplicitRequest {
		return answer, err
	}
	if m.Preload > 0 && len(s.legs) == 1 {
		answer.Preload = m.Preload
	} else {
		answer.Granted = m.GrantedInAnswer
	}
	return answer, nil
}

// Update replaces a participant's description. With relearn, its ports behind NAT are learned afresh.
func (e *Engine) Update(id string, p controller.Participant, relearn bool) error {
	s, present, err := e.member(id, p.ID)
	if err != nil {
		return err
	}
	if err := p.Complete(s.machine.Session()); err != nil {
		return err
	}
	m := present.Member
	if m.Participant = p; relearn || p.NAT != present.NAT {
		m.Learned = nil
	}
	if err := e.assign(s, &m); err != nil || Same(&m, &present.Member) {
		return err
	}
	return e.call(s, &controller.Event{Kind: controller.Update, Who: p.ID, Member: &m})
}

// Leave removes a participant, through both stages.
func (e *Engine) Leave(id, who string) error {
	s, _, err := e.member(id, who)
	if err != nil {
		return err
	}
	return e.call(s, &controller.Event{Kind: controller.Leave, Who: who})
}

func (e *Engine) member(id, who string) (*session, controller.MemberView, error) {
	s, err := e.live(id)
	if err != nil {
		return nil, controller.MemberView{}, err
	}
	m, found := s.machine.Member(who)
	if !found {
		return nil, m, fmt.Errorf("participant %q %w in session %s", who, ErrNotFound, id)
	}
	return s, m, nil
}
