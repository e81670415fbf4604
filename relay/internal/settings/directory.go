package settings

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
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

func (x index[T]) add(address string, entry *T) (userPart string, err error) {
	parsed, err := stack.ParseURI(address)
	if err != nil {
		return "", invalid("uri", "%v", err)
	}
	key := uri.Key(address)
	if x.byURI[key] != nil {
		return "", invalid("uri", "%s is given twice", address)
	}
	x.byURI[key] = entry
	if _, shared := x.byUser[parsed.User]; shared || parsed.User == "" {
		entry = nil
	}
	x.byUser[parsed.User] = entry
	return parsed.User, nil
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
		if err := d.addUser(user); err != nil {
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

var md5Text = regexp.MustCompile(`^([0-9a-f]{32})?$`)

func (d *Directory) addUser(u User) error {
	userPart, err := d.users.add(u.URI, &u)
	if err != nil {
		return err
	}
	if err := checkText("nick", u.Nick); err != nil {
		return err
	}
	u.Username = cmp.Or(u.Username, userPart)
	u.HA1 = strings.ToLower(u.HA1)
	switch {
	case u.Username == "" || d.usernames[u.Username] != nil:
		return invalid("username",
			"%q is empty or another user's; it is the URI's user part unless it is given", u.Username)
	case (u.Password == "") == (u.HA1 == ""):
		return invalid("password", "give either it or ha1")
	case !md5Text.MatchString(u.HA1):
		return invalid("ha1", "must be the 32 hexadecimal digits of the MD5 of username:realm:password")
	}
	d.usernames[u.Username] = &u
	return nil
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
	if _, err := d.groups.add(g.URI, &g); err != nil {
		return err
	}
	session := g.Session("group")
	if err := session.Complete(); err != nil {
		return err
	}
	return g.indexMembers()
}

func (g *Group) indexMembers() error {
	members := newIndex[Member]()
	for i, m := range g.Members {
		_, err := members.add(m.URI, &m)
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

// Size returns the number of groups and of users.
func (d *Directory) Size() (groups, users int) { return len(d.groups.byURI), len(d.usernames) }

// Trusts reports whether a proxy at that address may say who is calling.
func (d *Directory) Trusts(ip netip.Addr) bool {
	return slices.ContainsFunc(d.trusted, func(network netip.Prefix) bool { return network.Contains(ip) })
}

// HasUsers reports whether anybody could answer a challenge.
func (d *Directory) HasUsers() bool { return len(d.usernames) > 0 }

// Login returns the user with that digest username, or nil. Some phones add their domain to it.
func (d *Directory) Login(username string) *User {
	return cmp.Or(d.usernames[username], d.users.byURI[uri.Key("sip:"+username)])
}

// User returns the user with that URI, or nil.
func (d *Directory) User(address string) *User { return d.users.byURI[uri.Key(address)] }

// UserNamed returns the only user whose URI has that user part, or nil.
func (d *Directory) UserNamed(name string) *User { return d.users.byUser[name] }

// Group returns the group with that URI, or nil.
func (d *Directory) Group(address string) *Group { return d.groups.byURI[uri.Key(address)] }

// GroupNamed returns the only group whose URI has that user part, or nil.
func (d *Directory) GroupNamed(name string) *Group { return d.groups.byUser[name] }
