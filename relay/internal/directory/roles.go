package directory

import (
	"fmt"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/relay/internal/compliance"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// Role is a right beyond talking in one's own groups.
type Role string

// The roles. A dispatcher is also a supervisor, and an operator is both. An auditor stands apart.
const (
	Supervisor Role = "supervisor"
	Dispatcher Role = "dispatcher"
	Operator   Role = "operator"
	Auditor    Role = "auditor"
)

var (
	allRoles = []Role{Supervisor, Dispatcher, Operator, Auditor}
	// grantedBy lists the roles that give each one's rights.
	grantedBy = map[Role][]Role{
		Supervisor: {Supervisor, Dispatcher, Operator},
		Dispatcher: {Dispatcher, Operator},
		Operator:   {Operator},
		Auditor:    {Auditor},
	}
)

// normalRoles checks roles, and returns each once, in lower case and in a fixed order.
func normalRoles(given []Role) ([]Role, error) {
	wanted := map[Role]bool{}
	for _, role := range given {
		lower := Role(strings.ToLower(string(role)))
		if !slices.Contains(allRoles, lower) {
			return nil, invalid("roles", "%.80q is not supervisor, dispatcher, operator or auditor", role)
		}
		wanted[lower] = true
	}
	return slices.DeleteFunc(slices.Clone(allRoles), func(role Role) bool { return !wanted[role] }), nil
}

// Principal is who makes a call, and with what rights.
type Principal struct {
	compliance.Caller
	Roles []Role
	// User is nil for a shared token, and on the data folder.
	User *ListedUser

	credential string // its hash
}

// Has reports whether the principal has a role's rights.
func (p *Principal) Has(role Role) bool {
	return slices.ContainsFunc(grantedBy[role], func(by Role) bool { return slices.Contains(p.Roles, by) })
}

// mayManage refuses a principal who may not make, change or sign in a user with those roles.
// Whoever can do that can act as the user, and so must have no less.
func (p *Principal) mayManage(roles ...Role) error {
	isAuditor := slices.Contains(roles, Auditor)
	hasOthers := slices.ContainsFunc(roles, func(role Role) bool { return role != Auditor })
	switch {
	case isAuditor && !p.Has(Auditor):
		return fmt.Errorf("%w: only an auditor makes, changes, invites or gives a token to an auditor",
			control.ErrForbidden)
	case isAuditor && hasOthers && !p.Has(Operator):
		return fmt.Errorf("%w: an auditor who has other roles too is managed on the data folder, "+
			"or by someone who is both auditor and operator", control.ErrForbidden)
	case !isAuditor && !p.Has(Operator):
		return fmt.Errorf("%w: only an operator manages users who are not auditors", control.ErrForbidden)
	}
	return nil
}
