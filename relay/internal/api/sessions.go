package api

import (
	"cmp"
	"crypto/rand"
	"errors"
	"net/http"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/directory"
	"github.com/talkstick/talkstick/relay/internal/msrp/conceal"
)

func (s *Server) openSession(plane control.Plane, w http.ResponseWriter, r *http.Request) error {
	var spec controller.Session
	if err := readJSON(w, r, &spec); err != nil {
		return err
	}
	if spec.ID == "" {
		spec.ID = strings.ToLower(rand.Text()[:16])
	}
	if err := spec.Complete(); err != nil {
		return err
	}
	opened, err := plane.Open(r.Context(), control.Open{Spec: spec})
	// A call that is repeated late may find its session over already, and the answer says so.
	if errors.Is(err, control.ErrEnded) && s.hasEndedAs(&spec) {
		err = nil
	}
	if err != nil {
		return err
	}
	w.Header().Set("Location", "/v1/sessions/"+spec.ID)
	return s.replyWithSession(w, r, createdOrOK(opened), spec.ID)
}

func (s *Server) hasEndedAs(spec *controller.Session) bool {
	stored, err := projector.Load(s.Store, spec.ID)
	return err == nil && control.Same(stored.Machine.Session(), spec)
}

func createdOrOK(created bool) int {
	if created {
		return http.StatusCreated
	}
	return http.StatusOK
}

func (s *Server) getSession(w http.ResponseWriter, r *http.Request) error {
	store, err := s.storeOf(r)
	if err != nil {
		return err
	}
	return replyFrom(store, w, r, http.StatusOK, r.PathValue("id"))
}

func (s *Server) replyWithSession(w http.ResponseWriter, r *http.Request, status int, id string) error {
	return replyFrom(s.Store, w, r, status, id)
}

func replyFrom(store journal.Store, w http.ResponseWriter, r *http.Request, status int, id string) error {
	session, err := projector.Load(store, id)
	if err != nil {
		return err
	}
	view := session.Machine.View()
	// Whoever knows a participant's MSRP path can take its place.
	if conceal.AppliesTo(&view.Session) && principalOf(r).Has(directory.Operator) {
		secret, err := conceal.Load(store, id)
		if err != nil && view.State != controller.Ended { // nobody needs the paths of a session that is over
			return err
		}
		secret.RevealAll(&view)
	}
	return reply(w, status, view)
}

func (s *Server) listSessions(w http.ResponseWriter, r *http.Request) error {
	q := parseQuery(r,
		"after", "limit", "live", "refused", "like", "name", "participant", "group", "from", "to", "zone", "shard")
	from, to := q.period()
	wanted := projector.Query{
		After:       q.Get("after"),
		Limit:       int(q.number("limit", 1, projector.MaxLimit)),
		Live:        q.flag("live", false),
		Refused:     q.flag("refused", false),
		Like:        q.Get("like"),
		Name:        q.Get("name"),
		Participant: q.Get("participant"),
		Group:       q.Get("group"),
		From:        from,
		To:          to,
	}
	if q.err != nil {
		return q.err
	}
	sessions := s.catalogFor(r)
	if wanted.Group != "" {
		wanted.Group = cmp.Or(sessions.GroupURI(wanted.Group), wanted.Group)
	}
	page, err := sessions.List(wanted)
	if err != nil {
		return err
	}
	return reply(w, http.StatusOK, page)
}

func (s *Server) endSession(plane control.Plane, w http.ResponseWriter, r *http.Request) error {
	id := r.PathValue("id")
	err := plane.End(r.Context(), control.End{Session: id, Cause: controller.ByOperator})
	if errors.Is(err, control.ErrEnded) { // the call is a repeat, but the first may not be durable yet
		err = plane.Sync(r.Context())
	}
	if err != nil {
		return err
	}
	return s.replyWithSession(w, r, http.StatusOK, id)
}

func (s *Server) revoke(plane control.Plane, w http.ResponseWriter, r *http.Request) error {
	var body struct {
		Floor string `json:"floor"`
	}
	if err := readJSON(w, r, &body); err != nil {
		return err
	}
	id := r.PathValue("id")
	var user string
	if caller := recordedAs(r); caller.Named {
		user = caller.By
	}
	if err := plane.Revoke(r.Context(), id, body.Floor, user); err != nil {
		return err
	}
	return s.replyWithSession(w, r, http.StatusOK, id)
}

func (s *Server) cancelQueued(plane control.Plane, w http.ResponseWriter, r *http.Request) error {
	q := parseQuery(r, "participant", "floor")
	if q.Has("participant") && (q.Get("participant") == "" || len(q.Values["participant"]) > 1) {
		q.fail("participant", "takes one id; leave it out to cancel everyone's request")
	}
	if q.err != nil {
		return q.err
	}
	request := control.CancelQueued{
		Session: r.PathValue("id"), Floor: q.Get("floor"), Who: q.Get("participant"), By: callerOf(r),
		Effect: effectOf(r),
	}
	if err := plane.CancelQueued(r.Context(), request); err != nil {
		return err
	}
	return s.replyWithSession(w, r, http.StatusOK, request.Session)
}
