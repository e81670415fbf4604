package directory

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/settings"
)

// User is what can be set of a user.
type User struct {
	ID string `json:"id"`
	settings.User
	Roles []Role `json:"roles"`
}

// ListedUser is a user as it is shown, without its password.
type ListedUser struct {
	User
	Groups      []string `json:"groups"` // their ids
	HasPassword bool     `json:"has_password"`
	ReadOnly    bool     `json:"read_only"` // it is in the settings file
}

// keptPassword stands for the password while a user is being changed, so that to clear it is a change too.
const keptPassword = "\x00kept"

// AddUser reports false if that very user is there already.
func (s *Service) AddUser(ctx context.Context, by *Principal, u User) (_ *ListedUser, added bool, err error) {
	view, err := s.change(ctx, by, func(v *View) (plan, error) {
		next, err := v.recordOf(u, nil)
		if err != nil {
			return plan{}, err
		}
		if err := by.mayManage(next.Roles...); err != nil {
			return plan{}, err
		}
		present, found := v.records.users[key(u.ID)]
		switch listed := v.users[key(u.ID)]; {
		case listed != nil && listed.ReadOnly:
			return plan{}, errReadOnly("user", listed.ID)
		case found && (by.mayManage(present.Roles...) != nil || len(describeChange(&present, &next)) > 0):
			return plan{}, fmt.Errorf("%w: id: there is another user %s; change or remove that one",
				control.ErrConflict, present.ID)
		case found:
			return plan{}, v.problems[userName(u.ID)]
		}
		if err := v.mayGiveURI(by, next.URI); err != nil {
			return plan{}, err
		}
		added = true
		return plan{edit{Users: []userRecord{next}}, "user_added", u.ID + ": " + describeNew(&next)}, nil
	})
	if err != nil {
		return nil, false, err
	}
	listed, err := view.User(u.ID)
	return listed, added, err
}

// ChangeUser has alter change a copy of a user. The user's tokens, sign-ins and calls end with its password.
func (s *Service) ChangeUser(
	ctx context.Context, by *Principal, id string, alter func(*User) error,
) (*ListedUser, error) {
	view, err := s.change(ctx, by, func(v *View) (plan, error) {
		present, err := v.writableUser(id)
		if err != nil {
			return plan{}, err
		}
		next, err := v.altered(by, &present, alter)
		if err != nil {
			return plan{}, err
		}
		changes := describeChange(&present, &next)
		if len(changes) == 0 {
			return plan{}, nil
		}
		e := edit{Users: []userRecord{next}}
		v.moveMemberships(&e, present.URI, next.URI, nil)
		return plan{e, "user_changed", present.ID + ": " + strings.Join(changes, ", ")}, nil
	})
	if err != nil {
		return nil, err
	}
	return view.User(id)
}

// RemoveUser also takes the user out of the journal's groups.
func (s *Service) RemoveUser(ctx context.Context, by *Principal, id string) error {
	_, err := s.change(ctx, by, func(v *View) (plan, error) {
		present, found := v.records.users[key(id)]
		if !found {
			_, err := v.writableUser(id)
			return plan{}, err
		}
		if err := by.mayManage(present.Roles...); err != nil {
			return plan{}, err
		}
		e := edit{RemovedUsers: []string{present.ID}}
		if v.file.User(present.URI) == nil { // or else it has moved to the file, and stays a member
			v.moveMemberships(&e, present.URI, "", nil)
		}
		return plan{e, "user_removed", present.ID + ", " + present.URI}, nil
	})
	return err
}

func (v *View) writableUser(id string) (userRecord, error) {
	listed, err := v.User(id)
	if err != nil {
		return userRecord{}, err
	}
	if listed.ReadOnly {
		return userRecord{}, errReadOnly("user", listed.ID)
	}
	return v.records.users[key(id)], nil
}

// altered returns what alter makes of a user, if the principal may make that change.
func (v *View) altered(by *Principal, present *userRecord, alter func(*User) error) (userRecord, error) {
	u := present.User
	u.Roles = slices.Clone(u.Roles)
	if len(present.Hashes) > 0 {
		u.Password = keptPassword
	}
	if err := alter(&u); err != nil {
		return userRecord{}, err
	}
	if key(u.ID) != key(present.ID) {
		return userRecord{}, invalid("id", "cannot be changed")
	}
	u.ID = present.ID
	next, err := v.recordOf(u, present)
	if err != nil {
		return next, err
	}
	if err := by.mayManage(slices.Concat(present.Roles, next.Roles)...); err != nil {
		return next, err
	}
	if uri.Same(present.URI, next.URI) {
		return next, nil
	}
	return next, v.mayGiveURI(by, next.URI)
}

// mayGiveURI refuses all but an operator a URI that a group lists, since whoever gets that gets into the group.
func (v *View) mayGiveURI(by *Principal, address string) error {
	if by.Has(Operator) {
		return nil
	}
	for _, g := range v.groups {
		if g.Member(address) != nil {
			return fmt.Errorf("%w: uri: only an operator gives out that of a group's member", control.ErrForbidden)
		}
	}
	return nil
}

// recordOf hashes a user's password. Present is the user as it stands, or nil.
func (v *View) recordOf(u User, present *userRecord) (next userRecord, err error) {
	if err := checkID(u.ID); err != nil {
		return next, err
	}
	u.Roles, err = normalRoles(u.Roles)
	if err != nil {
		return next, err
	}
	keepsPassword := present != nil && u.Password == keptPassword
	if keepsPassword {
		u.Password = ""
	}
	next.Hashes, err = u.TakeSecrets(v.Settings.Realm)
	if err != nil {
		return next, err
	}
	if keepsPassword && len(next.Hashes) == 0 {
		if u.LoginName() != present.LoginName() {
			return next, invalid("password", "must be given again, since the username changes and is part of its hash")
		}
		next.Hashes = present.Hashes
	}
	next.User = u
	next.LastStamp = rand.Text()[:12]
	if present != nil && !locksOut(present, &next) {
		next.LastStamp = present.LastStamp
	}
	return next, nil
}

// locksOut reports whether a change must end the user's tokens, sign-ins and calls. So must one that makes or
// unmakes an auditor, or an operator could keep a token that it had made for that user, and the other way round.
func locksOut(before, after *userRecord) bool {
	return !slices.Equal(before.Hashes, after.Hashes) ||
		slices.Contains(before.Roles, Auditor) != slices.Contains(after.Roles, Auditor)
}

// LockedOutSince returns the URIs, by uri.Key, under which a user of an earlier view may no longer be in a call.
func (v *View) LockedOutSince(earlier *View) map[string]bool {
	gone := map[string]bool{}
	for _, before := range earlier.users {
		if after := v.Settings.User(before.URI); after == nil || after.Stamp != before.Stamp {
			gone[uri.Key(before.URI)] = true
		}
	}
	return gone
}

func describeNew(u *userRecord) string {
	return strings.Join(describeChange(&userRecord{User: User{ID: u.ID, Roles: []Role{}}}, u), ", ")
}

func describeChange(before, after *userRecord) []string {
	changes := differences(before.User, after.User)
	switch {
	case slices.Equal(before.Hashes, after.Hashes):
	case len(after.Hashes) == 0:
		changes = append(changes, "no password")
	default:
		changes = append(changes, "a new password")
	}
	return changes
}

// moveMemberships has a user's place in each of the journal's groups follow it to another URI, or to none.
// Vacated has the URIs, by uri.Key, that other users give up in the same edit.
func (v *View) moveMemberships(e *edit, from, to string, vacated map[string]bool) {
	if uri.Same(from, to) {
		return
	}
	for _, g := range v.Groups() {
		member := g.Member(from)
		if member == nil || g.ReadOnly {
			continue
		}
		e.Left = append(e.Left, membership{g.ID, settings.Member{URI: member.URI}})
		if to != "" && (g.Member(to) == nil || vacated[uri.Key(to)]) {
			moved := *member
			moved.URI = to
			e.Joined = append(e.Joined, membership{g.ID, moved})
		}
	}
}
