package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/talkstick/talkstick/cmd/internal/archive"
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/replay"
)

// sessionOrGroup is what a name means to a command that acts on a session, rather than reads it.
type sessionOrGroup struct {
	name    string
	group   string // its URI, if the name is a group's
	unknown error  // if it is neither: it names the near matches
}

func lookUp(api *archive.Remote, name string) sessionOrGroup {
	found := sessionOrGroup{name: name}
	if takeForSession(api, name) {
		return found
	}
	found.group, found.unknown = replay.GroupNamed(api, name)
	if found.group == "" && found.unknown == nil {
		found.unknown = projector.UnknownSession(name, api.List)
	}
	return found
}

// takeForSession takes a name for a session's id unless the relay says otherwise, which it does not to every token.
func takeForSession(api *archive.Remote, name string) bool {
	if !api.MayReadSessions() {
		return true
	}
	if _, err := journal.Locate(api, journal.SessionStream(name), 0); errors.Is(err, journal.ErrNotFound) {
		return false
	}
	warnOfHiddenGroup(api, name)
	return true
}

// warnOfHiddenGroup tells the user if a session has the id of a group, since the name then means the session.
func warnOfHiddenGroup(source archive.Archive, name string) {
	group := source.GroupURI(name)
	if group == "" {
		return
	}
	if _, err := journal.Locate(source, journal.SessionStream(name), 0); err == nil {
		const text = "%[1]s is taken for the session of that id. For the group %[1]s, give %[2]s."
		warn([]string{fmt.Sprintf(text, name, group)})
	}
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
