package directory

import (
	"maps"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/relay/internal/settings"
)

// edit is an entry of the directory's stream, which is stored as this JSON. Its stored names never change.
// A user, a group and a member are stored with whatever keys their types in package settings have.
type edit struct {
	Users         []userRecord  `json:"users,omitempty"` // each is new, or replaces the one with its id
	RemovedUsers  []string      `json:"removed_users,omitempty"`
	Groups        []Group       `json:"groups,omitempty"` // likewise
	RemovedGroups []string      `json:"removed_groups,omitempty"`
	Left          []membership  `json:"left,omitempty"`
	Joined        []membership  `json:"joined,omitempty"`
	Credentials   []credentials `json:"credentials,omitempty"`
}

func (e *edit) isEmpty() bool { return !e.changesCalls() && len(e.Credentials) == 0 }

// changesCalls is false for an edit of credentials alone.
func (e *edit) changesCalls() bool {
	return len(e.Users)+len(e.RemovedUsers)+len(e.Groups)+len(e.RemovedGroups)+len(e.Left)+len(e.Joined) > 0
}

func anyChangesCalls(edits []edit) bool {
	return slices.ContainsFunc(edits, func(e edit) bool { return e.changesCalls() })
}

type userRecord struct {
	User
	Hashes    []settings.Digest `json:"digests,omitempty"`
	LastStamp string            `json:"stamp"`
}

// membership spares the journal a copy of a whole group for each member who joins or leaves.
type membership struct {
	Group  string          `json:"group"`
	Member settings.Member `json:"member"` // its URI is spelled as the group has it, if it has
}

// credentials replaces all of one user's.
type credentials struct {
	User string       `json:"user"`
	List []credential `json:"list"`
}

// records is the stream's state after so many entries. Its maps are by key. A published one never changes.
type records struct {
	entries     uint64
	users       map[string]userRecord
	groups      map[string]Group
	credentials map[string][]credential
	// written orders the users and groups, by name, so that of two that clash the later gives way.
	written map[string]int
	writes  int
}

// key lets an id be written in any letter case.
func key(id string) string { return strings.ToLower(id) }

func userName(id string) string  { return "user " + key(id) }
func groupName(id string) string { return "group " + key(id) }

func cloned[V any](m map[string]V) map[string]V {
	if m == nil {
		return map[string]V{}
	}
	return maps.Clone(m)
}

// after returns the state that follows some edits. Sign-ins are most of them, and copy only the credentials.
func (r *records) after(edits []edit) *records {
	next := *r
	next.credentials = cloned(r.credentials)
	if anyChangesCalls(edits) {
		next.users = cloned(r.users)
		next.groups = cloned(r.groups)
		next.written = cloned(r.written)
	}
	for _, e := range edits {
		next.apply(e)
	}
	return &next
}

func (r *records) apply(e edit) {
	r.entries++
	for _, u := range e.Users {
		if before, found := r.users[key(u.ID)]; !found || before.LastStamp != u.LastStamp {
			delete(r.credentials, key(u.ID))
		}
		r.users[key(u.ID)] = u
		r.touch(userName(u.ID))
	}
	for _, id := range e.RemovedUsers {
		delete(r.users, key(id))
		delete(r.credentials, key(id))
		delete(r.written, userName(id))
	}
	for _, g := range e.Groups {
		r.groups[key(g.ID)] = g
		r.touch(groupName(g.ID))
	}
	for _, id := range e.RemovedGroups {
		delete(r.groups, key(id))
		delete(r.written, groupName(id))
	}
	r.moveMembers(e.Left, e.Joined)
	for _, c := range e.Credentials {
		r.credentials[key(c.User)] = c.List
	}
}

func (r *records) touch(name string) {
	r.writes++
	r.written[name] = r.writes
}

// moveMembers copies each group's members only once, however many of them an import brings.
func (r *records) moveMembers(left, joined []membership) {
	replaced := map[string]map[string]bool{} // the URIs, by group
	for _, m := range slices.Concat(left, joined) {
		if replaced[key(m.Group)] == nil {
			replaced[key(m.Group)] = map[string]bool{}
		}
		replaced[key(m.Group)][m.Member.URI] = true
	}
	added := map[string][]settings.Member{}
	for _, m := range joined {
		added[key(m.Group)] = append(added[key(m.Group)], m.Member)
	}
	for id, uris := range replaced {
		g, found := r.groups[id]
		if !found {
			continue
		}
		kept := slices.DeleteFunc(slices.Clone(g.Members), func(m settings.Member) bool { return uris[m.URI] })
		g.Members = append(kept, added[id]...)
		r.groups[id] = g
	}
}
