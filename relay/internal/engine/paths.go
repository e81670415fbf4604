package engine

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/msrp/conceal"
)

// An MSRP path is a credential, so the journal and the reducers have it only in concealed form.
// Channels, and all that the engine tells its callers, have the real one.

// concealPaths replaces an event's member by one that can be journaled. The first that has a path
// gives the session its secret, in the same batch.
func (e *Engine) concealPaths(s *session, ev *controller.Event) {
	olderSuccessor := e.Format() < journal.Format // it would serve the concealed path
	if olderSuccessor || !conceal.HasPaths(ev.Member) || !conceal.AppliesTo(s.machine.Session()) {
		return
	}
	if s.pathSecret == nil {
		s.pathSecret = conceal.NewSecret()
		e.pipeline.Begin(conceal.Stream(s.id))
		e.pipeline.Append(conceal.Stream(s.id), s.pathSecret[:], false)
	}
	ev.Member = new(s.pathSecret.Conceal(*ev.Member))
}

// member finds a participant, with its real paths.
func (s *session) member(who string) (controller.MemberView, bool) {
	m, present := s.machine.Member(who)
	m.Member = s.pathSecret.Reveal(m.Member)
	return m, present
}
