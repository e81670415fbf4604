package quickstart

import (
	"context"
	"errors"
	"net/http"

	"github.com/talkstick/talkstick/relay/apiclient"
)

const groupID = "crew"

// person is a user that is made at the first start.
type person struct {
	id, nick string
	roles    []string
	page     string // the one that their link opens
	priority int    // the highest that they have in the group
}

var people = []person{
	{id: "alice", nick: "Alice", page: "handset", priority: 1},
	{id: "bob", nick: "Bob", page: "handset", priority: 1},
	{id: "dispatcher", nick: "Dispatcher", roles: []string{"operator"}, page: "console", priority: 3},
}

// invitation is the API's answer, and whom it is for.
type invitation struct {
	person
	URL string
	QR  []string
}

type object = map[string]any

// setUp makes the group unless it is there, and invites its people. Whoever has been removed since stays so.
func setUp(ctx context.Context, api apiclient.Client, page *welcome) error {
	group := struct{ Record bool }{Record: true}
	err := api.Call(ctx, http.MethodGet, "/v1/groups/"+groupID, nil, &group)
	if isNotFound(err) {
		err = addGroup(ctx, api)
	}
	if err != nil {
		return err
	}
	page.recorded = group.Record
	for _, p := range people {
		made := invitation{person: p}
		err := api.Call(ctx, http.MethodPost, "/v1/users/"+p.id+"/invitations", object{"page": p.page}, &made)
		if isNotFound(err) {
			continue
		}
		if err != nil {
			return err
		}
		page.invitations = append(page.invitations, made)
	}
	return nil
}

// addGroup makes the group last, so that a start that is interrupted is finished by the next.
func addGroup(ctx context.Context, api apiclient.Client) error {
	var members []object
	for _, p := range people {
		var user struct{ URI string }
		err := api.Call(ctx, http.MethodGet, "/v1/users/"+p.id, nil, &user)
		if isNotFound(err) {
			described := object{"id": p.id, "uri": uriOf(p.id), "nick": p.nick, "roles": p.roles}
			err = api.Call(ctx, http.MethodPost, "/v1/users", described, &user)
		}
		if err != nil {
			return err
		}
		members = append(members, object{"uri": user.URI, "max_priority": p.priority})
	}
	group := object{"id": groupID, "uri": uriOf(groupID), "name": "Crew", "record": true, "members": members}
	return api.Call(ctx, http.MethodPost, "/v1/groups", group, nil)
}

// uriOf has the domain that `talkstick user add` gives too.
func uriOf(id string) string { return "sip:" + id + "@talkstick" }

func isNotFound(err error) bool {
	refusal, ok := errors.AsType[*apiclient.Error](err)
	return ok && refusal.Status == http.StatusNotFound
}
