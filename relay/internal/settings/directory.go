package settings

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// Directory says who may call in, and what. It never changes: a reload makes another.
type Directory struct {
	Realm string
	AdHoc AdHoc

	trusted    []netip.Prefix
	asymmetric asymmetricPeers
	usernames  map[string]*User
	users      index[User]
	groups     index[Group]
}

// index finds an entry by its URI, or by that URI's user part where no other entry shares it.
type index[T any] struct{ byURI, byUser map[string]*T }

func newIndex[T any]() index[T] { return index[T]{map[string]*T{}, map[string]*T{}} }

// add changes nothing if it fails.
func (x index[T]) add(address string, entry *T) error {
	if _, err := stack.ParseURI(address); err != nil {
		return invalid("uri", "%v", err)
	}
	key := uri.Key(address)
	if x.byURI[key] != nil {
		return invalid("uri", "%s is given twice", address)
	}
	x.byURI[key] = entry
	name := UserPart(address)
	if _, shared := x.byUser[name]; shared || name == "" {
		entry = nil
	}
	x.byUser[name] = entry
	return nil
}

func (x index[T]) clone() index[T] {
	other := newIndex[T]()
	maps.Copy(other.byURI, x.byURI)
	maps.Copy(other.byUser, x.byUser)
	return other
}

// all returns the entries in the order of their URIs.
func (x index[T]) all() (entries []*T) {
	for _, key := range slices.Sorted(maps.Keys(x.byURI)) {
		entries = append(entries, x.byURI[key])
	}
	return entries
}

// UserPart returns what is before a SIP URI's @, or a tel URI's number without separators. It may be empty.
func UserPart(address string) string {
	parsed, err := stack.ParseURI(address)
	if err != nil {
		return ""
	}
	if parsed.Scheme != "tel" {
		return parsed.User
	}
	number, _, _ := strings.Cut(strings.TrimPrefix(uri.Key(address), "tel:"), ";")
	return number
}

// parseDirectory checks the users, groups and trusted proxies, and indexes them.
func (f *file) parseDirectory() (*Directory, error) {
	d := &Directory{
		Realm:     cmp.Or(f.SIP.Realm, "talkstick"),
		AdHoc:     f.SIP.AdHoc,
		usernames: map[string]*User{},
		users:     newIndex[User](),
		groups:    newIndex[Group](),
	}
	if stack.Escape(d.Realm) != d.Realm {
		return nil, invalid("sip.realm", "must hold no quote, backslash or control character")
	}
	for i, text := range f.SIP.Trusted {
		network, err := parseNetwork(text)
		if err != nil {
			field := fmt.Sprintf("sip.trusted[%d]", i)
			return nil, invalid(field, "%.80q is not an IP address, or a network such as 192.0.2.0/28", text)
		}
		d.trusted = append(d.trusted, network)
	}
	asymmetric, err := parseAsymmetric(f.SIP.Asymmetric)
	if err != nil {
		return nil, err
	}
	d.asymmetric = asymmetric
	if err := d.AdHoc.check(); err != nil {
		return nil, within("sip.adhoc", err)
	}
	for i, user := range f.SIP.Users {
		if err := d.addFileUser(user); err != nil {
			return nil, within(fmt.Sprintf("sip.users[%d]", i), err)
		}
	}
	for i, group := range f.Groups {
		if err := d.addGroup(group); err != nil {
			return nil, within(fmt.Sprintf("groups[%d]", i), err)
		}
	}
	return d, nil
}

// parseNetwork reads a network, or a single address as a network of one.
func parseNetwork(text string) (netip.Prefix, error) {
	ip, err := netip.ParseAddr(text)
	if err != nil {
		return netip.ParsePrefix(text)
	}
	ip = ip.Unmap()
	return ip.Prefix(ip.BitLen())
}

// within puts the path of a section before the name of a field in it.
func within(path string, err error) error {
	if field, ok := errors.AsType[*controller.FieldError](err); ok {
		return invalid(path+"."+field.Field, "%s", field.Problem)
	}
	return err
}

func (a *AdHoc) check() error {
	session := controller.Session{ID: "adhoc", Type: controller.AdHoc}
	session.Timers = a.Timers
	if err := session.Complete(); err != nil {
		return err
	}
	member := Member{MaxPriority: a.MaxPriority}
	return member.check()
}

func (d *Directory) addGroup(g Group) error {
	g.Type = cmp.Or(g.Type, controller.Chat)
	if g.Type != controller.Chat && g.Type != controller.Prearranged {
		return invalid("type", "must be chat or prearranged, not %.80q", g.Type)
	}
	if err := checkText("name", g.Name); err != nil {
		return err
	}
	g.Media = lowered(g.Media)
	g.Floors = slices.Clone(g.Floors)
	for i := range g.Floors {
		g.Floors[i].Media = lowered(g.Floors[i].Media)
	}
	if _, err := stack.ParseURI(g.URI); err != nil {
		return invalid("uri", "%v", err)
	}
	session := g.Session("group")
	if err := session.Complete(); err != nil {
		return err
	}
	if err := g.indexMembers(); err != nil {
		return err
	}
	return d.groups.add(g.URI, &g)
}

func (g *Group) indexMembers() error {
	members := newIndex[Member]()
	for i, m := range g.Members {
		err := members.add(m.URI, &m)
		if err == nil {
			err = m.check()
		}
		if err != nil {
			return within(fmt.Sprintf("members[%d]", i), err)
		}
	}
	g.members = members.byURI
	return nil
}

func lowered(words []string) []string {
	words = slices.Clone(words)
	for i := range words {
		words[i] = strings.ToLower(words[i])
	}
	return words
}

func (m *Member) check() error {
	if err := checkText("nick", m.Nick); err != nil {
		return err
	}
	return checkRange("max_priority", int(m.Ceiling()), int(mbcp.PriorityPreemptive))
}

// checkText refuses a text that is too long for a floor message.
func checkText(field, text string) error {
	if len(text) > mbcp.MaxText {
		return invalid(field, "has over %d bytes", mbcp.MaxText)
	}
	return nil
}

// Builder adds users and groups to a copy of a Directory. One that is refused leaves no trace.
type Builder struct{ d *Directory }

// Extend returns a builder that begins with all that d has.
func (d *Directory) Extend() Builder {
	next := *d
	next.usernames = map[string]*User{}
	maps.Copy(next.usernames, d.usernames)
	next.users = d.users.clone()
	next.groups = d.groups.clone()
	return Builder{&next}
}

// AddUser checks and adds a user, who need not have a password.
func (b Builder) AddUser(u User) error { return b.d.addUser(u) }

// AddGroup checks and adds a group.
func (b Builder) AddGroup(g Group) error { return b.d.addGroup(g) }

// Directory returns the result, which must not be shared while more is added.
func (b Builder) Directory() *Directory { return b.d }

// Size returns the number of groups and of users.
func (d *Directory) Size() (groups, users int) { return len(d.groups.byURI), len(d.users.byURI) }

// Trusts reports whether a proxy at that address may say who is calling.
func (d *Directory) Trusts(ip netip.Addr) bool {
	return slices.ContainsFunc(d.trusted, func(network netip.Prefix) bool { return network.Contains(ip) })
}

// HasUsers reports whether anybody could answer a challenge.
func (d *Directory) HasUsers() bool { return len(d.usernames) > 0 }

// Users returns them all, in the order of their URIs.
func (d *Directory) Users() []*User { return d.users.all() }

// Groups returns them all, in the order of their URIs.
func (d *Directory) Groups() []*Group { return d.groups.all() }

// User returns the user with that URI, or nil.
func (d *Directory) User(address string) *User { return d.users.byURI[uri.Key(address)] }

// UserNamed returns the only user whose URI has that user part, or nil.
func (d *Directory) UserNamed(name string) *User { return d.users.byUser[name] }

// Group returns the group with that URI, or nil.
func (d *Directory) Group(address string) *Group { return d.groups.byURI[uri.Key(address)] }

// GroupNamed returns the only group whose URI has that user part, or nil.
func (d *Directory) GroupNamed(name string) *Group { return d.groups.byUser[name] }
