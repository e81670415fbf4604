package directory

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/settings"
)

// Group is what can be set of a group.
type Group struct {
	ID string `json:"id"`
	settings.Group
}

// ListedGroup is a group as it is shown.
type ListedGroup struct {
	Group
	ReadOnly bool `json:"read_only"` // it is in the settings file
	// Warnings name the members who are nearly users. Only the answer to a change has them.
	Warnings []string `json:"warnings,omitempty"`
}

// AddGroup reports false if that very group is there already.
func (s *Service) AddGroup(ctx context.Context, by *Principal, g Group) (_ *ListedGroup, added bool, err error) {
	if err := checkID(g.ID); err != nil {
		return nil, false, err
	}
	listed, err := s.changeGroup(ctx, by, g.ID, func(v *View) (plan, error) {
		present, found := v.records.groups[key(g.ID)]
		switch listed := v.groups[key(g.ID)]; {
		case listed != nil && listed.ReadOnly:
			return plan{}, errReadOnly("group", listed.ID)
		case found && len(differences(present, g)) > 0:
			return plan{}, fmt.Errorf("%w: id: there is another group %s; change or remove that one",
				control.ErrConflict, present.ID)
		case found:
			return plan{}, v.problems[groupName(g.ID)]
		}
		added = true
		detail := g.ID + ": " + strings.Join(differences(Group{ID: g.ID}, g), ", ")
		return plan{edit{Groups: []Group{g}}, "group_added", detail}, nil
	})
	return listed, added, err
}

// ChangeGroup has alter change a copy of a group. It may replace that copy's lists, but not write to them.
func (s *Service) ChangeGroup(
	ctx context.Context, by *Principal, id string, alter func(*Group) error,
) (*ListedGroup, error) {
	return s.changeGroup(ctx, by, id, func(v *View) (plan, error) {
		if _, err := v.writableGroup(id); err != nil {
			return plan{}, err
		}
		present := v.records.groups[key(id)]
		next := present
		if err := alter(&next); err != nil {
			return plan{}, err
		}
		if key(next.ID) != key(id) {
			return plan{}, invalid("id", "cannot be changed")
		}
		changes := differences(present, next)
		if len(changes) == 0 {
			return plan{}, nil
		}
		return plan{edit{Groups: []Group{next}}, "group_changed", next.ID + ": " + strings.Join(changes, ", ")}, nil
	})
}

// RemoveGroup leaves the group's users and past sessions as they are.
func (s *Service) RemoveGroup(ctx context.Context, by *Principal, id string) error {
	_, err := s.change(ctx, by, func(v *View) (plan, error) {
		present, found := v.records.groups[key(id)]
		if !found {
			_, err := v.writableGroup(id)
			return plan{}, err
		}
		return plan{edit{RemovedGroups: []string{present.ID}}, "group_removed", present.ID + ", " + present.URI}, nil
	})
	return err
}

// Join makes someone a member if they are none, and has alter change a copy of what the group says of them.
// Who is a user's id, or any URI.
func (s *Service) Join(
	ctx context.Context, by *Principal, id, who string, alter func(*settings.Member) error,
) (*ListedGroup, error) {
	return s.changeGroup(ctx, by, id, func(v *View) (plan, error) {
		g, address, err := v.groupAndMember(id, who)
		if err != nil {
			return plan{}, err
		}
		present := g.Member(address)
		m := *cmp.Or(present, &settings.Member{URI: address})
		if err := alter(&m); err != nil {
			return plan{}, err
		}
		if m.URI != address {
			return plan{}, invalid("uri", "leave it out; the path names the member")
		}
		if present != nil && len(differences(present, m)) == 0 {
			return plan{}, nil
		}
		detail := g.ID + ": " + strings.Join(differences(settings.Member{}, m), ", ")
		return plan{edit{Joined: []membership{{g.ID, m}}}, "member_joined", detail}, nil
	})
}

// Leave takes a member out. For someone who is none, it changes nothing.
func (s *Service) Leave(ctx context.Context, by *Principal, id, who string) error {
	_, err := s.change(ctx, by, func(v *View) (plan, error) {
		g, address, err := v.groupAndMember(id, who)
		if err != nil || g.Member(address) == nil {
			return plan{}, err
		}
		left := []membership{{g.ID, settings.Member{URI: address}}}
		return plan{edit{Left: left}, "member_left", g.ID + ": " + address}, nil
	})
	return err
}

// groupAndMember returns a member's URI as the group spells it, if it does.
func (v *View) groupAndMember(id, who string) (g *ListedGroup, address string, err error) {
	g, err = v.writableGroup(id)
	if err != nil {
		return nil, "", err
	}
	address = who
	if !strings.Contains(who, ":") {
		user, err := v.User(who)
		if err != nil {
			return nil, "", err
		}
		address = user.URI
	}
	if present := g.Member(address); present != nil {
		address = present.URI
	}
	return g, address, nil
}

func (v *View) writableGroup(id string) (*ListedGroup, error) {
	g, err := v.Group(id)
	if err == nil && g.ReadOnly {
		return nil, errReadOnly("group", g.ID)
	}
	return g, err
}

func (s *Service) changeGroup(
	ctx context.Context, by *Principal, id string, decide func(*View) (plan, error),
) (*ListedGroup, error) {
	view, err := s.change(ctx, by, decide)
	if err != nil {
		return nil, err
	}
	return view.Group(id)
}

// GroupsOf returns the groups that a principal may know of: all for a supervisor, and otherwise its own.
func (v *View) GroupsOf(p *Principal) []*ListedGroup {
	if p.Has(Supervisor) {
		return v.Groups()
	}
	return v.OwnGroups(p)
}

// OwnGroups returns the groups that a principal is a member of.
func (v *View) OwnGroups(p *Principal) []*ListedGroup {
	own := []*ListedGroup{}
	if p.User == nil || v.users[key(p.User.ID)] == nil {
		return own
	}
	for _, id := range v.users[key(p.User.ID)].Groups {
		own = append(own, v.groups[key(id)])
	}
	return own
}
