package api

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/directory"
	"github.com/talkstick/talkstick/relay/internal/settings"
)

func (s *Server) replyWithGroup(w http.ResponseWriter, status int, g *directory.ListedGroup) error {
	answer := *g
	answer.Warnings = s.Directory.Settings().Typos(&g.Group.Group)
	return reply(w, status, answer)
}

func (s *Server) listGroups(w http.ResponseWriter, r *http.Request) error {
	return reply(w, http.StatusOK, map[string]any{"groups": s.Directory.View().GroupsOf(principalOf(r))})
}

// getGroup answers alike for a group that is not there and one that is not the caller's.
func (s *Server) getGroup(w http.ResponseWriter, r *http.Request) error {
	id := r.PathValue("id")
	view := s.Directory.View()
	for _, g := range view.GroupsOf(principalOf(r)) {
		if strings.EqualFold(g.ID, id) {
			return reply(w, http.StatusOK, g)
		}
	}
	if principalOf(r).Has(directory.Supervisor) {
		_, err := view.Group(id) // which names those that come near
		return err
	}
	return fmt.Errorf("group %.80q %w among yours", id, control.ErrNotFound)
}

func (s *Server) addGroup(w http.ResponseWriter, r *http.Request) error {
	var described directory.Group
	if err := readJSON(w, r, &described); err != nil {
		return err
	}
	g, added, err := s.Directory.AddGroup(r.Context(), principalOf(r), described)
	if err != nil {
		return err
	}
	w.Header().Set("Location", "/v1/groups/"+url.PathEscape(g.ID))
	return s.replyWithGroup(w, createdOrOK(added), g)
}

func (s *Server) changeGroup(w http.ResponseWriter, r *http.Request) error {
	alter, err := readPatch[directory.Group](w, r)
	if err != nil {
		return err
	}
	g, err := s.Directory.ChangeGroup(r.Context(), principalOf(r), r.PathValue("id"), alter)
	if err != nil {
		return err
	}
	return s.replyWithGroup(w, http.StatusOK, g)
}

func (s *Server) removeGroup(w http.ResponseWriter, r *http.Request) error {
	return noContent(w, s.Directory.RemoveGroup(r.Context(), principalOf(r), r.PathValue("id")))
}

func (s *Server) joinGroup(w http.ResponseWriter, r *http.Request) error {
	alter, err := readPatch[settings.Member](w, r)
	if err != nil {
		return err
	}
	g, err := s.Directory.Join(r.Context(), principalOf(r), r.PathValue("id"), r.PathValue("user"), alter)
	if err != nil {
		return err
	}
	return s.replyWithGroup(w, http.StatusOK, g)
}

func (s *Server) leaveGroup(w http.ResponseWriter, r *http.Request) error {
	return noContent(w, s.Directory.Leave(r.Context(), principalOf(r), r.PathValue("id"), r.PathValue("user")))
}
