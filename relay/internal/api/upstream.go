package api

import (
	"net/http"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/engine"
)

// upstream is the answer about a handset's upstream leg.
type upstream struct {
	State controller.State `json:"state"`
	// Participant is the body with which to join the controlling relay.
	Participant controller.Participant `json:"participant"`
}

func (s *Server) beginCall(w http.ResponseWriter, r *http.Request) error {
	var call engine.Call
	if err := readJSON(w, r, &call); err != nil {
		return err
	}
	return s.changeUpstream(w, r, func(e *engine.Engine, id, who string) (bool, error) { return e.BeginCall(id, who, call) })
}

func (s *Server) directCall(w http.ResponseWriter, r *http.Request) error {
	var addresses controller.Links
	if err := readJSON(w, r, &addresses); err != nil {
		return err
	}
	return s.changeUpstream(w, r, func(e *engine.Engine, id, who string) (bool, error) { return false, e.Direct(id, who, addresses) })
}

func (s *Server) changeUpstream(w http.ResponseWriter, r *http.Request, change func(e *engine.Engine, id, who string) (bool, error)) error {
	var (
		id, who = r.PathValue("id"), r.PathValue("pid")
		created bool
		leg     controller.MemberView
		offer   controller.Participant
	)
	err := s.Node.Do(r.Context(), func(e *engine.Engine) (err error) {
		if created, err = change(e, id, who); err == nil {
			leg, offer, err = e.Offer(id, who)
		}
		return err
	})
	if err != nil {
		return err
	}
	return reply(w, createdOrOK(created), upstream{leg.State, offer})
}

func (s *Server) endCall(w http.ResponseWriter, r *http.Request) error {
	err := s.Node.Do(r.Context(), func(e *engine.Engine) error { return e.EndCall(r.PathValue("id"), r.PathValue("pid")) })
	return noContent(w, err)
}
