package directory

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/settings"
)

// View is the users, groups and sign-ins at one moment. It never changes, and nor may what it returns.
type View struct {
	*entries
	file       *settings.Directory
	records    *records
	owners     map[string]string // the key of each credential's user, by its hash
	fault      error             // why the journal could not be read any further
	superseded chan struct{}
}

// entries are the users and groups of the file and the journal together.
type entries struct {
	// Settings has them in the form in which calls need them. It is the same pointer for as long as they are.
	Settings *settings.Directory

	users      map[string]*ListedUser  // by key
	groups     map[string]*ListedGroup // by key
	problems   map[string]error        // by name, why a user or group of the journal is left out
	otherRealm int                     // how many users' passwords were hashed for another realm
}

func newView(file *settings.Directory, r *records) *View { return viewOf(file, r, newEntries(file, r)) }

func viewOf(file *settings.Directory, r *records, e *entries) *View {
	v := &View{entries: e, file: file, records: r, owners: map[string]string{}, superseded: make(chan struct{})}
	for user, list := range r.credentials {
		for _, c := range list {
			v.owners[c.Hash] = user
		}
	}
	return v
}

// after returns the view that follows some edits.
func (v *View) after(edits ...edit) *View {
	r := v.records.after(edits)
	if anyChangesCalls(edits) {
		return newView(v.file, r)
	}
	return viewOf(v.file, r, v.entries)
}

// Superseded is closed once there is a later view.
func (v *View) Superseded() <-chan struct{} { return v.superseded }

func newEntries(file *settings.Directory, r *records) *entries {
	e := &entries{users: map[string]*ListedUser{}, groups: map[string]*ListedGroup{}, problems: map[string]error{}}
	e.listFile(file)
	builder := file.Extend()
	for _, id := range inOrderOfWriting(r, r.users, userName) {
		if err := e.addUser(builder, r.users[id]); err != nil {
			e.problems[userName(id)] = err
		}
	}
	for _, id := range inOrderOfWriting(r, r.groups, groupName) {
		if err := e.addGroup(builder, r.groups[id]); err != nil {
			e.problems[groupName(id)] = err
		}
	}
	e.Settings = builder.Directory()
	e.listMemberships()
	return e
}

func inOrderOfWriting[V any](r *records, all map[string]V, name func(id string) string) []string {
	turns := make(map[string]int, len(all))
	for id := range all {
		turns[id] = r.written[name(id)]
	}
	return slices.SortedFunc(maps.Keys(all), func(a, b string) int { return turns[a] - turns[b] })
}

// listFile gives the file's users and groups an id: the username, or the URI's user part. If that is taken, the URI.
func (e *entries) listFile(file *settings.Directory) {
	for _, u := range file.Users() {
		id := u.Username
		if e.users[key(id)] != nil {
			id = uri.Key(u.URI)
		}
		user := User{ID: id, User: u.WithoutSecrets(), Roles: []Role{}}
		e.users[key(id)] = &ListedUser{User: user, Groups: []string{}, HasPassword: true, ReadOnly: true}
	}
	for _, g := range file.Groups() {
		id := settings.UserPart(g.URI)
		if id == "" || e.groups[key(id)] != nil {
			id = uri.Key(g.URI)
		}
		e.groups[key(id)] = &ListedGroup{Group: Group{ID: id, Group: *g}, ReadOnly: true}
	}
}

func (e *entries) addUser(builder settings.Builder, r userRecord) error {
	if e.users[key(r.ID)] != nil {
		return invalid("id", "the settings file has a user %s", r.ID)
	}
	r.Stamp = r.LastStamp
	caller := r.User.User
	caller.Digests = r.Hashes
	if err := builder.AddUser(caller); err != nil {
		return err
	}
	if len(r.Hashes) > 0 && r.Hashes[0].Realm != builder.Directory().Realm {
		e.otherRealm++
	}
	e.users[key(r.ID)] = &ListedUser{User: r.User, Groups: []string{}, HasPassword: len(r.Hashes) > 0}
	return nil
}

func (e *entries) addGroup(builder settings.Builder, g Group) error {
	if e.groups[key(g.ID)] != nil {
		return invalid("id", "the settings file has a group %s", g.ID)
	}
	if err := builder.AddGroup(g.Group); err != nil {
		return err
	}
	e.groups[key(g.ID)] = &ListedGroup{Group: Group{ID: g.ID, Group: *builder.Directory().Group(g.URI)}}
	return nil
}

func (e *entries) listMemberships() {
	byURI := make(map[string]*ListedUser, len(e.users))
	for _, u := range e.users {
		byURI[uri.Key(u.URI)] = u
	}
	for _, g := range e.Groups() {
		if g.Members == nil {
			g.Members = []settings.Member{} // a list in JSON too
		}
		for _, m := range g.Members {
			if u := byURI[uri.Key(m.URI)]; u != nil {
				u.Groups = append(u.Groups, g.ID)
			}
		}
	}
}

// Users returns them all, by id.
func (e *entries) Users() []*ListedUser { return sortedByKey(e.users) }

// Groups returns them all, by id.
func (e *entries) Groups() []*ListedGroup { return sortedByKey(e.groups) }

func sortedByKey[V any](all map[string]V) []V {
	list := make([]V, 0, len(all))
	for _, k := range slices.Sorted(maps.Keys(all)) {
		list = append(list, all[k])
	}
	return list
}

// User finds a user by id. The error names the ids that come near.
func (e *entries) User(id string) (*ListedUser, error) { return find("user", id, e.users) }

// Group finds a group by id. The error names the ids that come near.
func (e *entries) Group(id string) (*ListedGroup, error) { return find("group", id, e.groups) }

func find[V any](kind, id string, all map[string]*V) (*V, error) {
	if found := all[key(id)]; found != nil {
		return found, nil
	}
	err := fmt.Errorf("%s %.80q %w", kind, id, control.ErrNotFound)
	if near := projector.Nearest(id, slices.Collect(maps.Keys(all))); len(near) > 0 {
		return nil, fmt.Errorf("%w; did you mean %s?", err, strings.Join(near, " or "))
	}
	return nil, err
}

func errReadOnly(kind, id string) error {
	return fmt.Errorf("%w: %s %s is in the settings file; change it there, and send SIGHUP",
		control.ErrConflict, kind, id)
}

// An id has no space, so it cannot be taken for the name of a shared token in the handling log.
var idPattern = regexp.MustCompile(`^[A-Za-z0-9_+][A-Za-z0-9_+.@-]{0,63}$`)

func checkID(id string) error {
	if !idPattern.MatchString(id) {
		return invalid("id", "%.80q must be 1 to 64 letters, digits and _ + . @ -, and not begin with . @ or -", id)
	}
	return nil
}

// entryError says which user or group of an edit is wrong.
type entryError struct {
	name string
	error
}

func (e entryError) Unwrap() error { return e.error }

// check returns an edit in its stored form, if every node will be able to take all of it.
func (v *View) check(e edit) ([]byte, error) {
	data, err := json.Marshal(e)
	if err != nil || !e.changesCalls() {
		return data, err
	}
	if len(data) > maxEntry {
		return nil, fmt.Errorf("%w: one change holds %d MiB; make it in parts", control.ErrFull, maxEntry>>20)
	}
	var stored edit
	if err := json.Unmarshal(data, &stored); err != nil {
		return nil, err
	}
	next := v.after(stored)
	if len(next.records.users) > maxUsers || len(next.records.groups) > maxGroups {
		return nil, fmt.Errorf("%w: the journal holds %d users and %d groups", control.ErrFull, maxUsers, maxGroups)
	}
	for _, name := range e.names() {
		if problem := next.problems[name]; problem != nil {
			return nil, entryError{name, problem}
		}
	}
	return data, nil
}

// names returns those of the users and groups that an edit writes.
func (e *edit) names() (names []string) {
	for _, u := range e.Users {
		names = append(names, userName(u.ID))
	}
	for _, g := range e.Groups {
		names = append(names, groupName(g.ID))
	}
	for _, m := range e.Joined {
		names = append(names, groupName(m.Group))
	}
	return names
}

// differences describes, for the handling log, each key that two values would store otherwise.
func differences(before, after any) []string {
	was := keysOf(before)
	is := keysOf(after)
	all := maps.Clone(is)
	maps.Copy(all, was)
	var changes []string
	for _, name := range slices.Sorted(maps.Keys(all)) {
		if string(was[name]) != string(is[name]) {
			changes = append(changes, fmt.Sprintf("%s %.500s", name, cmp.Or(string(is[name]), "unset")))
		}
	}
	return changes
}

func keysOf(value any) (keys map[string]json.RawMessage) {
	var data bytes.Buffer
	encoder := json.NewEncoder(&data)
	encoder.SetEscapeHTML(false) // people read this, and not as HTML
	_ = encoder.Encode(value)    // the directory's types always encode, as objects
	_ = json.Unmarshal(data.Bytes(), &keys)
	return keys
}
