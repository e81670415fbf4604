package relaytest

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
)

// CallWith makes a call with a token that must get a certain status, and returns the body.
func (r *Relay) CallWith(status int, token, method, path, body string) string {
	r.T.Helper()
	got, answer := r.CallAs(token, method, path, body)
	if got != status {
		r.T.Fatalf("%s %s %s: want %d, got %d %s", method, path, body, status, got, answer)
	}
	return answer
}

// Field returns a text field of a JSON object.
func (r *Relay) Field(object, name string) string {
	r.T.Helper()
	var fields map[string]any
	Must(r.T, json.Unmarshal([]byte(object), &fields))
	text, _ := fields[name].(string)
	return text
}

// AddUser adds sip:ID@example.com with the password that an Agent uses, and returns a token of that user's.
func (r *Relay) AddUser(id string, roles ...string) (token string) {
	r.T.Helper()
	manager := OperatorToken
	if slices.Contains(roles, "auditor") {
		manager = AuditorToken
	}
	user, err := json.Marshal(map[string]any{
		"id": id, "uri": "sip:" + id + "@example.com", "password": id + "-secret", "roles": roles,
	})
	Must(r.T, err)
	r.CallWith(http.StatusCreated, manager, http.MethodPost, "/v1/users", string(user))
	return r.Field(r.CallWith(http.StatusCreated, manager, http.MethodPost, "/v1/users/"+id+"/tokens", ""), "token")
}

// AddGroup adds sip:ID@example.com, with users as its members.
func (r *Relay) AddGroup(id string, members ...string) {
	r.T.Helper()
	group := fmt.Sprintf(`{"id": %q, "uri": "sip:%s@example.com"}`, id, id)
	r.Call(http.StatusCreated, http.MethodPost, "/v1/groups", group)
	for _, member := range members {
		r.Call(http.StatusOK, http.MethodPut, "/v1/groups/"+id+"/members/"+member, "")
	}
}

// Invite returns a new invitation's link, and the secret in it.
func (r *Relay) Invite(id string) (link, secret string) {
	r.T.Helper()
	link = r.Field(r.Call(http.StatusCreated, http.MethodPost, "/v1/users/"+id+"/invitations", ""), "url")
	_, secret, _ = strings.Cut(link, "#")
	return link, secret
}
