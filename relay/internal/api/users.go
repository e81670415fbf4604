package api

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/directory"
	"github.com/talkstick/talkstick/relay/internal/directory/roster"
)

// Which users an operator or an auditor may manage is for package directory to say.
func (s *Server) directoryRoutes() []route {
	return []route{
		{"POST /v1/sign-in", anyone, s.signIn},
		{"POST /v1/sign-out", signedIn, s.signOut},
		{"GET /v1/me", signedIn, s.me},
		{"GET /v1/users", either, s.listUsers},
		{"POST /v1/users", either, s.addUser},
		{"GET /v1/users/{id}", either, s.getUser},
		{"PATCH /v1/users/{id}", either, s.changeUser},
		{"DELETE /v1/users/{id}", either, s.removeUser},
		{"POST /v1/users/{id}/invitations", either, s.invite},
		{"POST /v1/users/{id}/tokens", either, s.newToken},
		{"DELETE /v1/users/{id}/tokens", either, s.signOutEverywhere},
		{"POST /v1/rosters", operator, limitConcurrent(2, "rosters")(s.importRoster)},
		{"GET /v1/groups", signedIn, s.listGroups},
		{"POST /v1/groups", operator, s.addGroup},
		{"GET /v1/groups/{id}", signedIn, s.getGroup},
		{"PATCH /v1/groups/{id}", operator, s.changeGroup},
		{"DELETE /v1/groups/{id}", operator, s.removeGroup},
		{"PUT /v1/groups/{id}/members/{user}", operator, s.joinGroup},
		{"DELETE /v1/groups/{id}/members/{user}", operator, s.leaveGroup},
		{"GET /v1/registrations", supervisor, s.listRegistrations},
	}
}

func (s *Server) listUsers(w http.ResponseWriter, _ *http.Request) error {
	return reply(w, http.StatusOK, map[string]any{"users": s.Directory.View().Users()})
}

func (s *Server) getUser(w http.ResponseWriter, r *http.Request) error {
	user, err := s.Directory.View().User(r.PathValue("id"))
	if err != nil {
		return err
	}
	return reply(w, http.StatusOK, user)
}

func (s *Server) addUser(w http.ResponseWriter, r *http.Request) error {
	var described directory.User
	if err := readJSON(w, r, &described); err != nil {
		return err
	}
	user, added, err := s.Directory.AddUser(r.Context(), principalOf(r), described)
	if err != nil {
		return err
	}
	w.Header().Set("Location", "/v1/users/"+url.PathEscape(user.ID))
	return reply(w, createdOrOK(added), user)
}

func (s *Server) changeUser(w http.ResponseWriter, r *http.Request) error {
	alter, err := readPatch[directory.User](w, r)
	if err != nil {
		return err
	}
	before := s.Directory.View()
	user, err := s.Directory.ChangeUser(r.Context(), principalOf(r), r.PathValue("id"), alter)
	if err != nil {
		return err
	}
	if err := s.endCallsSince(r.Context(), before); err != nil {
		return err
	}
	return reply(w, http.StatusOK, user)
}

func (s *Server) removeUser(w http.ResponseWriter, r *http.Request) error {
	before := s.Directory.View()
	if err := s.Directory.RemoveUser(r.Context(), principalOf(r), r.PathValue("id")); err != nil {
		return err
	}
	return noContent(w, s.endCallsSince(r.Context(), before))
}

func (s *Server) importRoster(w http.ResponseWriter, r *http.Request) error {
	q := parseQuery(r, "dry_run", "encoding")
	dryRun := q.flag("dry_run", false)
	if q.err != nil {
		return q.err
	}
	file, err := readUpTo(w, r, roster.MaxSize)
	if err != nil {
		return err
	}
	rows, err := directory.ReadRoster(file, q.Get("encoding"))
	if err != nil {
		return &controller.FieldError{Field: "roster", Problem: err.Error()}
	}
	before := s.Directory.View()
	var result directory.Import
	if dryRun {
		result, err = before.Preview(principalOf(r), rows)
	} else {
		result, err = s.Directory.Import(r.Context(), principalOf(r), rows)
	}
	if err != nil {
		return err
	}
	if err := s.endCallsSince(r.Context(), before); err != nil {
		return err
	}
	return reply(w, http.StatusOK, result)
}

// endCallsSince takes each user who has been locked out since a view out of every live session,
// however it came to be there. SIP hangs up by itself, a moment later.
func (s *Server) endCallsSince(ctx context.Context, before *directory.View) error {
	lockedOut := s.Directory.View().LockedOutSince(before)
	if len(lockedOut) == 0 {
		return nil
	}
	isLockedOut := func(address string) bool { return lockedOut[uri.Key(address)] }
	joined, err := s.Store.Labelled(journal.LabelURI, isLockedOut)
	if err != nil {
		return err
	}
	live, err := s.Store.Live()
	if err != nil {
		return err
	}
	var failures []error // one session must not keep the user in the others
	for _, stream := range joined {
		if _, isLive := slices.BinarySearch(live, stream); isLive {
			failures = append(failures, s.removeFrom(context.WithoutCancel(ctx), stream.Name(), isLockedOut))
		}
	}
	return errors.Join(failures...)
}

func (s *Server) removeFrom(ctx context.Context, id string, hasToLeave func(address string) bool) error {
	plane, err := s.Node.ControlPlane()
	if err != nil {
		return err
	}
	session, err := projector.Load(s.Store, id)
	if err != nil {
		return err
	}
	for _, p := range session.Machine.View().Participants {
		if !hasToLeave(p.URI) {
			continue
		}
		who := control.Ref{Session: id, Who: p.ID, CallID: p.CallID}
		err := plane.Leave(ctx, control.Leave{Ref: who, Cause: controller.NotAMember})
		if err != nil && !control.IsGone(err) {
			return err
		}
	}
	return nil
}

func (s *Server) listRegistrations(w http.ResponseWriter, _ *http.Request) error {
	if s.Registrations == nil {
		return s.Node.Ready()
	}
	registrations, err := s.Registrations()
	if err != nil {
		return err
	}
	return reply(w, http.StatusOK, map[string]any{"registrations": registrations})
}
