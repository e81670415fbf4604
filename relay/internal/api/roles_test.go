package api_test

import (
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/relay/internal/api"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// Who may call a route. Each shared token must be answered as a user with its role is.
const (
	everyone    = "stranger crew supervisor dispatcher operator auditor"
	users       = "crew supervisor dispatcher operator auditor"
	supervisors = "supervisor dispatcher operator"
	dispatchers = "dispatcher operator"
	operators   = "operator"
	auditors    = "auditor"
	managers    = "operator auditor"
)

// mayCall is written from docs/users.md, and not from routes.go.
var mayCall = map[string]string{
	"GET /healthz":        everyone,
	"GET /readyz":         everyone,
	"GET /metrics":        everyone,
	"GET /{$}":            everyone,
	"GET /console/{file}": everyone,
	"GET /talk/{$}":       everyone,
	"POST /v1/sign-in":    everyone,

	"POST /v1/sign-out":   users,
	"GET /v1/me":          users,
	"GET /v1/groups":      users,
	"GET /v1/groups/{id}": users,

	"POST /v1/groups/{id}/webrtc": users,

	"GET /v1/board":                  supervisors,
	"GET /v1/sessions/{id}/texts":    supervisors,
	"GET /v1/registrations":          supervisors,
	"GET /v1/sessions":               supervisors,
	"GET /v1/sessions/{id}":          supervisors,
	"GET /v1/sessions/{id}/events":   supervisors,
	"GET /v1/sessions/{id}/position": supervisors,
	"GET /v1/sessions/{id}/journal":  supervisors,
	"GET /v1/sessions/{id}/why":      supervisors,
	"GET /v1/sessions/{id}/timeline": supervisors,
	"GET /v1/sessions/{id}/replay":   supervisors,

	"DELETE /v1/sessions/{id}":                     dispatchers,
	"DELETE /v1/sessions/{id}/queue":               dispatchers,
	"POST /v1/sessions/{id}/emergency":             dispatchers,
	"POST /v1/sessions/{id}/emergency/acknowledge": dispatchers,
	"DELETE /v1/sessions/{id}/emergency":           dispatchers,
	"POST /v1/sessions/{id}/revoke":                dispatchers,
	"DELETE /v1/sessions/{id}/participants/{pid}":  dispatchers,

	"POST /v1/handover":                                    operators,
	"DELETE /v1/shards/{name}":                             operators,
	"POST /v1/sessions":                                    operators,
	"POST /v1/sessions/{id}/participants":                  operators,
	"PATCH /v1/sessions/{id}/participants/{pid}":           operators,
	"POST /v1/sessions/{id}/participants/{pid}/upstream":   operators,
	"PATCH /v1/sessions/{id}/participants/{pid}/upstream":  operators,
	"DELETE /v1/sessions/{id}/participants/{pid}/upstream": operators,
	"POST /v1/rosters":                                     operators,
	"POST /v1/groups":                                      operators,
	"PATCH /v1/groups/{id}":                                operators,
	"DELETE /v1/groups/{id}":                               operators,
	"PUT /v1/groups/{id}/members/{user}":                   operators,
	"DELETE /v1/groups/{id}/members/{user}":                operators,

	"GET /v1/key":                     managers,
	"GET /v1/users":                   managers,
	"POST /v1/users":                  managers,
	"GET /v1/users/{id}":              managers,
	"PATCH /v1/users/{id}":            managers,
	"DELETE /v1/users/{id}":           managers,
	"POST /v1/users/{id}/invitations": managers,
	"POST /v1/users/{id}/tokens":      managers,
	"DELETE /v1/users/{id}/tokens":    managers,

	"POST /v1/key/rotate":             auditors,
	"POST /v1/exports":                auditors,
	"GET /v1/warrants":                auditors,
	"POST /v1/warrants":               auditors,
	"DELETE /v1/warrants/{reference}": auditors,
	"GET /v1/holds":                   auditors,
	"POST /v1/holds":                  auditors,
	"DELETE /v1/holds/{reference}":    auditors,
	"POST /v1/erasures":               auditors,
	"GET /v1/approvals":               auditors,
	"POST /v1/approvals/{id}":         auditors,
	"DELETE /v1/approvals/{id}":       auditors,
	"GET /v1/handling":                auditors,
	"GET /v1/ledger":                  auditors,
	"POST /v1/backups":                auditors,
	"POST /v1/verify":                 auditors,
}

func TestEveryRouteAgainstEveryRole(t *testing.T) {
	t.Parallel()
	patterns := api.Patterns()
	for _, pattern := range patterns {
		if mayCall[pattern] == "" {
			t.Fatalf("%s has no row in mayCall", pattern)
		}
	}
	if len(patterns) != len(mayCall) {
		t.Fatalf("there are %d routes, and %d rows in mayCall", len(patterns), len(mayCall))
	}
	const signOut = "POST /v1/sign-out" // it comes last, since it ends the token
	patterns = append(slices.DeleteFunc(patterns, func(pattern string) bool { return pattern == signOut }), signOut)

	r := relaytest.Start(t)
	removed := r.AddUser("removed", "operator")
	r.Call(http.StatusNoContent, http.MethodDelete, "/v1/users/removed", "")
	type caller struct{ role, token string }
	callers := []caller{
		{"stranger", ""}, {"stranger", "guess"}, {"stranger", removed}, {"crew", r.AddUser("crew")},
		{"operator", relaytest.OperatorToken}, {"auditor", relaytest.AuditorToken},
	}
	for _, role := range []string{"supervisor", "dispatcher", "operator", "auditor"} {
		callers = append(callers, caller{role, r.AddUser(role, role)})
	}
	_, invitation := r.Invite("operator")
	callers = append(callers, caller{"stranger", invitation})

	wildcard := regexp.MustCompile(`{[\w.]+}`)
	for _, pattern := range patterns {
		method, path, _ := strings.Cut(strings.TrimSuffix(pattern, "{$}"), " ")
		if pattern == "GET /v1/board" {
			path += "?unknown" // or the answer would never end
		}
		for _, c := range callers {
			// With this id and body, a call that is let in changes next to nothing.
			status, answer := r.CallAs(c.token, method, wildcard.ReplaceAllString(path, "none"), "[")
			var right bool
			switch {
			case slices.Contains(strings.Fields(mayCall[pattern]), c.role):
				right = status != http.StatusUnauthorized && status != http.StatusForbidden
			case c.role == "stranger":
				right = status == http.StatusUnauthorized
			default:
				right = status == http.StatusForbidden
			}
			if !right {
				t.Errorf("%s by %s: %d %.200s", pattern, c.role, status, answer)
			}
		}
	}
}

func TestNobodyGainsARoleByManagingUsers(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	olga := r.AddUser("olga", "operator")
	ada := r.AddUser("ada", "auditor")
	heldByOlga := r.AddUser("vera")
	for _, call := range []struct{ token, method, path, body string }{
		{olga, "POST", "/v1/users", `{"id": "x", "uri": "sip:x@example.com", "roles": ["Auditor"]}`},
		{olga, "PATCH", "/v1/users/olga", `{"roles": ["operator", "auditor"]}`},
		{olga, "PATCH", "/v1/users/ada", `{"roles": []}`},
		{olga, "PATCH", "/v1/users/ADA", `{"password": "mine"}`},
		{olga, "DELETE", "/v1/users/ada", ""},
		{olga, "POST", "/v1/users/ada/tokens", ""},
		{olga, "DELETE", "/v1/users/ada/tokens", ""},
		{olga, "POST", "/v1/users/ada/invitations", ""},
		{olga, "POST", "/v1/rosters", "uri,roles\nx@example.com,auditor"},
		{olga, "POST", "/v1/rosters", "id,password\nada,ada-secret"},
		{ada, "POST", "/v1/users", `{"id": "x", "uri": "sip:x@example.com", "roles": ["operator"]}`},
		{ada, "PATCH", "/v1/users/ada", `{"roles": ["operator", "auditor"]}`},
		{ada, "POST", "/v1/users/olga/tokens", ""},
		{ada, "POST", "/v1/users/vera/invitations", ""},
	} {
		r.CallWith(http.StatusForbidden, call.token, call.method, call.path, call.body)
	}
	r.CallWith(http.StatusOK, ada, "PATCH", "/v1/users/vera", `{"roles": ["auditor"]}`)
	r.CallWith(http.StatusUnauthorized, heldByOlga, "GET", "/v1/warrants", "")
}

func TestAUserReachesNothingOfOtherGroups(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	vera := r.AddUser("vera")
	r.AddGroup("fire", "vera")
	r.AddGroup("police")
	for _, path := range []string{"/v1/me", "/v1/groups", "/v1/groups/fire"} {
		if answer := r.CallWith(http.StatusOK, vera, "GET", path, ""); !strings.Contains(answer, "sip:fire@") ||
			strings.Contains(answer, "police") {
			t.Errorf("%s gives %s", path, answer)
		}
	}
	hidden := r.CallWith(http.StatusNotFound, vera, "GET", "/v1/groups/police", "")
	absent := r.CallWith(http.StatusNotFound, vera, "GET", "/v1/groups/polic", "")
	if strings.Replace(hidden, "police", "polic", 1) != absent {
		t.Errorf("%s can be told from %s", hidden, absent)
	}
	r.Call(http.StatusNoContent, "DELETE", "/v1/groups/fire/members/vera", "")
	r.CallWith(http.StatusNotFound, vera, "GET", "/v1/groups/fire", "")
}
