package sip

import (
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// Store is the journal that the dialogs and registrations are restored from.
type Store interface {
	journal.Source
	Head(journal.Stream) (journal.Head, error)
	Unended(prefix journal.Stream) ([]journal.Stream, error)
}

// restoreFunc takes the last entry of a stream.
type restoreFunc func(stream journal.Stream, data []byte) error

func (s *Server) restore() {
	s.restoreAll(journal.Dialogs, s.restoreDialog)
	s.restoreAll(journal.Registrations, s.restoreRegistration)
}

func (s *Server) restoreRegistration(stream journal.Stream, data []byte) error {
	if strings.HasPrefix(string(stream), string(mcpttStreams)) {
		return s.mcpttUsers.restore(stream, data)
	}
	return s.registrar.restore(stream, data)
}

// restoreAll reads each stream that has not ended. One that is damaged costs only its own call or registration.
func (s *Server) restoreAll(prefix journal.Stream, restore restoreFunc) {
	streams, err := s.Store.Unended(prefix)
	if err != nil {
		s.Logger.Error("SIP could not be restored", "streams", prefix, "error", err)
	}
	for _, stream := range streams {
		if s.ctx.Err() != nil {
			return
		}
		if err := s.restoreStream(stream, restore); err != nil {
			s.Logger.Error("SIP could not be restored", "stream", stream, "error", err)
		}
	}
}

func (s *Server) restoreStream(stream journal.Stream, restore restoreFunc) error {
	head, err := s.Store.Head(stream)
	if err != nil {
		return err
	}
	return journal.Read(s.Store, stream, head.Count, func(e *journal.Entry) error { return restore(stream, e.Data) })
}

func (s *Server) restoreDialog(stream journal.Stream, data []byte) error {
	var r record
	if err := journal.Unmarshal(data, &r); err != nil {
		return err
	}
	d := newDialog(r)
	d.inviteLost = r.Unanswered
	d.mu.Lock()
	defer d.mu.Unlock()
	d.stream = stream
	s.add(d)
	s.indexParticipant(d, d.Participant)
	if d.Call != nil {
		s.indexParticipant(d, *d.Call)
	}
	if !d.Timer.Ours { // the peer's refresh may have come while nobody listened
		d.Timer.Since = now()
	}
	// However long the outage, a refresh of ours has half an interval in which to succeed.
	d.Timer.Since = max(d.Timer.Since, now().Add(-d.Timer.length()/2))
	s.startSessionTimer(d)
	if d.inviteLost {
		s.hangUpLater(d, controller.NeverConfirmed)
	}
	return nil
}
