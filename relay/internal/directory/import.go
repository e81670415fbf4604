package directory

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/directory/roster"
	"github.com/talkstick/talkstick/relay/internal/settings"
)

// Import is what a roster changes.
type Import struct {
	Changes   []RowChange `json:"changes"`
	Unchanged int         `json:"unchanged"` // rows
	Notes     []string    `json:"notes"`     // on how the file was read
}

// RowChange is what one row changes.
type RowChange struct {
	Line   int    `json:"line"`
	User   string `json:"user"`
	Action string `json:"action"` // add or change
	Detail string `json:"detail"`
}

// maxProblems is how many bad rows one refusal names.
const maxProblems = 10

// plainKeys are the keys of a user that one cell can hold, with their kinds.
func plainKeys() map[string]reflect.Kind {
	keys := map[string]reflect.Kind{}
	for _, field := range reflect.VisibleFields(reflect.TypeFor[User]()) {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if name != "" && name != "-" && field.Type.Kind() != reflect.Slice {
			keys[name] = field.Type.Kind()
		}
	}
	return keys
}

// ReadRoster is roster.Read, with a column for each key of a user, and one for its groups.
func ReadRoster(file []byte, encoding string) (*roster.Roster, error) {
	columns := []string{"roles", "groups"}
	for name := range plainKeys() {
		columns = append(columns, name)
	}
	return roster.Read(file, encoding, columns)
}

// Preview returns what Import would change.
func (v *View) Preview(by *Principal, r *roster.Roster) (Import, error) {
	if v.fault != nil {
		return Import{}, v.fault
	}
	im, err := v.planImport(by, r)
	return im.Import, err
}

// Import adds and changes the users of a roster, and has them join its groups: all of it, or nothing.
// An empty cell leaves things as they are, and nobody is removed.
func (s *Service) Import(ctx context.Context, by *Principal, r *roster.Roster) (result Import, err error) {
	_, err = s.change(ctx, by, func(v *View) (plan, error) {
		im, err := v.planImport(by, r)
		result = im.Import
		var lines []string
		for _, c := range im.Changes {
			lines = append(lines, c.User+": "+c.Detail)
		}
		detail := fmt.Sprintf("%d users; %.60000s", len(lines), strings.Join(lines, "; "))
		return plan{im.edit, "users_imported", detail}, err
	})
	return result, err
}

// importer works out the one edit that a roster makes.
type importer struct {
	Import
	edit  edit
	view  *View
	by    *Principal
	keys  map[string]reflect.Kind
	byURI map[string]*ListedUser
	lines map[string]int // by each user's name
	// vacated has the URIs, by uri.Key, that users give up. Another row may take one, as when phones change hands.
	vacated map[string]bool
}

func (v *View) planImport(by *Principal, r *roster.Roster) (*importer, error) {
	im := &importer{view: v, by: by, keys: plainKeys(), byURI: map[string]*ListedUser{}, lines: map[string]int{}}
	im.Import = Import{Changes: []RowChange{}, Notes: append([]string{}, r.Notes...)}
	for _, user := range v.users {
		im.byURI[uri.Key(user.URI)] = user
	}
	im.findVacated(r.Rows)
	var problems []string
	for _, row := range r.Rows {
		err := im.addRow(row)
		if errors.Is(err, control.ErrForbidden) {
			return im, fmt.Errorf("line %d: %w; nothing was changed", row.Line, err)
		}
		if err != nil {
			problems = append(problems, fmt.Sprintf("line %d: %v", row.Line, err))
		}
		if len(problems) == maxProblems {
			problems = append(problems, "and perhaps more")
			break
		}
	}
	if len(problems) > 0 {
		return im, errRoster(problems...)
	}
	_, err := v.check(im.edit)
	if entry, ok := errors.AsType[entryError](err); ok && im.lines[entry.name] > 0 {
		return im, errRoster(fmt.Sprintf("line %d: %v", im.lines[entry.name], err))
	}
	return im, err
}

func (im *importer) findVacated(rows []roster.Row) {
	im.vacated = map[string]bool{}
	for _, row := range rows {
		user := im.view.users[key(im.idOf(row))]
		if cell := row.Cells["uri"]; user != nil && cell != "" && !strings.EqualFold(uri.Key(cell), uri.Key(user.URI)) {
			im.vacated[uri.Key(user.URI)] = true
		}
	}
}

func errRoster(problems ...string) error {
	return &controller.FieldError{Field: "roster", Problem: "nothing was changed: " + strings.Join(problems, "; ")}
}

func (im *importer) addRow(row roster.Row) error {
	id := im.idOf(row)
	if line := im.lines[userName(id)]; line > 0 {
		return fmt.Errorf("user %s is on line %d too; put all of a user's groups in one cell", id, line)
	}
	im.lines[userName(id)] = row.Line
	change := RowChange{Line: row.Line, User: id, Action: "change"}
	address, details, err := im.putUser(&change, row)
	if err != nil {
		return err
	}
	joined, err := im.joinGroups(id, address, roster.List(row.Cells["groups"]))
	if err != nil {
		return err
	}
	change.Detail = strings.Join(append(details, joined...), ", ")
	if change.Detail == "" {
		im.Unchanged++
		return nil
	}
	im.Changes = append(im.Changes, change)
	return nil
}

// idOf returns a row's id, as an existing user spells it. A row without one goes by its URI.
func (im *importer) idOf(row roster.Row) string {
	id := row.Cells["id"]
	if id == "" {
		id = settings.UserPart(row.Cells["uri"])
		if user := im.byURI[uri.Key(row.Cells["uri"])]; user != nil {
			return user.ID
		}
	}
	if user := im.view.users[key(id)]; user != nil {
		return user.ID
	}
	return id
}

// putUser plans a row's user, and returns its URI and what changes.
func (im *importer) putUser(change *RowChange, row roster.Row) (address string, details []string, err error) {
	listed := im.view.users[key(change.User)]
	if listed == nil {
		change.Action = "add"
		return im.addUser(change.User, row)
	}
	if row.Cells["id"] == "" && !strings.EqualFold(uri.Key(row.Cells["uri"]), uri.Key(listed.URI)) {
		return "", nil, invalid("id", "%s is the id of %s; give this row one of its own", listed.ID, listed.URI)
	}
	if listed.ReadOnly { // it may still join groups
		u := listed.User
		if err := im.fill(&u, row); err != nil {
			return "", nil, err
		}
		if len(differences(listed.User, u)) > 0 {
			return "", nil, errReadOnly("user", listed.ID)
		}
		return listed.URI, nil, nil
	}
	present := im.view.records.users[key(listed.ID)]
	next, err := im.view.altered(im.by, &present, func(u *User) error { return im.fill(u, row) })
	details = describeChange(&present, &next)
	if errors.Is(err, control.ErrForbidden) && row.Cells["password"] == "" && len(details) == 0 {
		err = nil // an operator's roster may list an auditor as it is
	}
	if err != nil {
		return "", nil, err
	}
	if len(details) > 0 {
		im.edit.Users = append(im.edit.Users, next)
		im.view.moveMemberships(&im.edit, present.URI, next.URI, im.vacated)
	}
	return next.URI, details, nil
}

func (im *importer) addUser(id string, row roster.Row) (address string, details []string, err error) {
	if row.Cells["uri"] == "" {
		return "", nil, invalid("uri", "is needed for a new user")
	}
	u := User{ID: id}
	if err := im.fill(&u, row); err != nil {
		return "", nil, err
	}
	if id == "" {
		return "", nil, invalid("uri", "%.80q is not a URI such as sip:alice@example.com", u.URI)
	}
	if im.view.problems[userName(id)] != nil {
		return "", nil, invalid("id", "a user %s clashes with the settings file; remove it first", id)
	}
	next, err := im.view.recordOf(u, nil)
	if err != nil {
		return "", nil, err
	}
	im.edit.Users = append(im.edit.Users, next)
	return next.URI, []string{describeNew(&next)}, im.by.mayManage(next.Roles...)
}

// fill sets what a row's cells say.
func (im *importer) fill(u *User, row roster.Row) error {
	for name, cell := range row.Cells {
		kind, isPlain := im.keys[name]
		if !isPlain || name == "id" || name == "uri" && strings.EqualFold(uri.Key(cell), uri.Key(u.URI)) {
			continue
		}
		value := []byte(strings.ToLower(cell)) // a number, true or false
		if kind == reflect.String {
			value, _ = json.Marshal(cell) // a string always encodes
		}
		if err := json.Unmarshal(fmt.Appendf(nil, "{%q: %s}", name, value), u); err != nil {
			return invalid(name, "cannot be %.80q", cell)
		}
	}
	if cell := row.Cells["roles"]; cell != "" {
		u.Roles = []Role{}
		for _, word := range roster.List(cell) {
			if !strings.EqualFold(word, "none") {
				u.Roles = append(u.Roles, Role(word))
			}
		}
	}
	return nil
}

func (im *importer) joinGroups(id, address string, groups []string) (details []string, err error) {
	for _, name := range groups {
		g, err := im.view.Group(name)
		if err != nil {
			return nil, err
		}
		user := im.view.users[key(id)]
		followsItsURI := user != nil && !g.ReadOnly && slices.Contains(user.Groups, g.ID)
		isListed := g.Member(address) != nil && (g.ReadOnly || !im.vacated[uri.Key(address)])
		detail := "joins " + g.ID
		switch {
		case isListed || followsItsURI || slices.Contains(details, detail):
			continue
		case g.ReadOnly:
			return nil, errReadOnly("group", g.ID)
		}
		im.edit.Joined = append(im.edit.Joined, membership{g.ID, settings.Member{URI: address}})
		details = append(details, detail)
	}
	return details, nil
}
