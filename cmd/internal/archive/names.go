package archive

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// This file finds users and groups by their ids, and entries by their times.

// UserURI implements replay.Catalog.
func (f Folder) UserURI(id string) string {
	users, _ := f.uris()
	return users[strings.ToLower(id)]
}

// GroupURI implements replay.Catalog.
func (f Folder) GroupURI(id string) string {
	_, groups := f.uris()
	return groups[strings.ToLower(id)]
}

// UserURI implements replay.Catalog. A file knows no users.
func (*File) UserURI(string) string { return "" }

// GroupURI implements replay.Catalog. A file knows no groups.
func (*File) GroupURI(string) string { return "" }

// UserURI implements replay.Catalog.
func (r *Remote) UserURI(id string) string {
	if !r.hasRole("operator", "auditor") {
		return ""
	}
	return r.uriAt("/v1/users/" + url.PathEscape(id))
}

// MayReadSessions reports whether the token is known to allow that.
func (r *Remote) MayReadSessions() bool { return r.hasRole("supervisor", "dispatcher", "operator") }

// hasRole comes before a look-up that the user has not asked for, whose refusal would go into the handling log.
func (r *Remote) hasRole(anyOf ...string) bool {
	var me struct{ Roles []string }
	_ = r.Call(http.MethodGet, "/v1/me", nil, &me) // the command's own call reports any failure
	return slices.ContainsFunc(me.Roles, func(role string) bool { return slices.Contains(anyOf, role) })
}

// GroupURI implements replay.Catalog.
func (r *Remote) GroupURI(id string) string { return r.uriAt("/v1/groups/" + url.PathEscape(id)) }

func (r *Remote) uriAt(path string) string {
	var answer struct{ URI string }
	_ = r.Call(http.MethodGet, path, nil, &answer) // a name that the token may not look up is taken as a user part
	return answer.URI
}

// Locate implements journal.Locator.
func (r *Remote) Locate(stream journal.Stream, before controller.Time) (found journal.Extent, err error) {
	path := fmt.Sprintf("/v1/sessions/%s/position?before=%d&content=%t",
		url.PathEscape(stream.Name()), before, !stream.IsSession())
	err = r.Call(http.MethodGet, path, nil, &found)
	if errors.Is(err, journal.ErrNotFound) { // or the relay is older than the route
		return found, errors.ErrUnsupported
	}
	return found, err
}
