package main

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/talkstick/talkstick/cmd/internal/archive"
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/uri"
)

// sessionOrGroup is what a name means to a command that acts on a session, rather than reads it.
type sessionOrGroup struct {
	name    string
	group   string // its URI, if the name is a group's
	unknown error  // if it is neither: it names the near matches
}

// lookUp takes a name for a session's id unless the relay says otherwise, which it does not to every token.
func lookUp(api *archive.Remote, name string) sessionOrGroup {
	found := sessionOrGroup{name: name}
	if !api.MayReadSessions() {
		return found
	}
	if _, err := journal.Locate(api, journal.SessionStream(name), 0); !errors.Is(err, journal.ErrNotFound) {
		return found
	}
	found.group = api.GroupURI(name)
	if found.group != "" {
		return found
	}
	sessions, _, _ := listAll(api, projector.Query{Group: name, Limit: projector.MaxLimit})
	for _, s := range sessions {
		if found.group != "" && s.Group != "" && !uri.Same(s.Group, found.group) {
			problem := fmt.Errorf("%q names several groups; do you mean %s or %s?", name, found.group, s.Group)
			return sessionOrGroup{name: name, unknown: problem}
		}
		found.group = cmp.Or(found.group, s.Group)
	}
	if found.group == "" {
		found.unknown = projector.UnknownSession(name, api.List)
	}
	return found
}

// explain gives the near matches in place of a relay's bare answer that there is no such session.
func (s sessionOrGroup) explain(err error) error {
	if errors.Is(err, journal.ErrNotFound) && s.unknown != nil {
		return s.unknown
	}
	return err
}

// live returns the session itself, or else the group's that is on. That is empty if none is.
func (s sessionOrGroup) live(api *archive.Remote) (string, error) {
	if s.group == "" {
		return s.name, nil
	}
	sessions, _, err := listAll(api, projector.Query{Group: s.group, Live: true})
	var ids []string
	for _, session := range sessions {
		if session.State != controller.Ended {
			ids = append(ids, session.ID)
		}
	}
	if len(ids) > 1 {
		return "", usageError{fmt.Errorf("the group %s has %d sessions on; do you mean %s?",
			s.group, len(ids), strings.Join(ids, " or "))}
	}
	return strings.Join(ids, ""), err
}
