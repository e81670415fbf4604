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

	trusted   []netip.Prefix
	usernames map[string]*User
	users     index[User]
	groups    index[Group]
}

// index finds an entry by its URI, or by that URI's user part where no other entry shares it.
type index[T any] struct{ byURI, byUser map[string]*T }

func newIndex[T any]() index[T] { return index[T]{map[string]*T{}, map[string]*T{}} }

func (x index[T]) add(field, address string, entry *T) error {
	parsed, err := stack.ParseURI(address)
	switch key := uri.Key(address); {
	case err != nil:
		return invalid(field, "%v", err)
	case x.byURI[key] != nil:
		return invalid(field, "%s is given twice", address)
	default:
		x.byURI[key] = entry
	}
	if _, shared := x.byUser[parsed.User]; shared || parsed.User == "" {
		entry = nil
	}
	x.byUser[parsed.User] = entry
	return nil
}

// Directory checks the users, groups and trusted proxies, and indexes them.
func (s *Settings) Directory() (*Directory, error) {
	d := &Directory{Realm: s.SIP.Realm, AdHoc: s.SIP.AdHoc, usernames: map[string]*User{}, users: newIndex[User](), groups: newIndex[Group]()}
	if stack.Escape(d.Realm) != d.Realm {
		return nil, invalid("sip.realm", "must hold no quote, backslash or control character")
	}
	for i, text := range s.SIP.Trusted {
		network, err := netip.ParsePrefix(text)
		if ip, ipErr := netip.ParseAddr(text); ipErr == nil {
			network, err = ip.Unmap().Prefix(ip.Unmap().BitLen())
		}
		if err != nil {
			return nil, invalid(fmt.Sprintf("sip.trusted[%d]", i), "%.80q is not an IP address, or a network such as 192.0.2.0/28", text)
		}
		d.trusted = append(d.trusted, network)
	}
	adHoc := controller.Session{ID: "adhoc", Type: controller.AdHoc, FloorRules: controller.FloorRules{Timers: d.AdHoc.Timers}}
	err := within("sip.adhoc", cmp.Or(adHoc.Complete(), (&Member{MaxPriority: d.AdHoc.MaxPriority}).check()))
	for i, user := range s.SIP.Users {
		err = cmp.Or(err, within(fmt.Sprintf("sip.users[%d]", i), d.addUser(user)))
	}
	for i, group := range s.Groups {
		err = cmp.Or(err, within(fmt.Sprintf("groups[%d]", i), d.addGroup(group)))
	}
	return d, err
}

func within(path string, err error) error {
	if field, ok := errors.AsType[*controller.FieldError](err); ok {
		return invalid(path+"."+field.Field, "%s", field.Problem)
	}
	return err
}

var md5Text = regexp.MustCompile(`^([0-9a-f]{32})?$`)

func (d *Directory) addUser(u User) error {
	if err := cmp.Or(d.users.add("uri", u.URI, &u), (&Member{Nick: u.Nick}).check()); err != nil {
		return err
	}
	parsed, _ := stack.ParseURI(u.URI)
	switch u.Username, u.HA1 = cmp.Or(u.Username, parsed.User), strings.ToLower(u.HA1); {
	case u.Username == "" || d.usernames[u.Username] != nil:
		return invalid("username", "%q is empty or another user's; it is the URI's user part unless it is given", u.Username)
	case (u.Password == "") == (u.HA1 == ""):
		return invalid("password", "give either it or ha1")
	case !md5Text.MatchString(u.HA1):
		return invalid("ha1", "must be the 32 hexadecimal digits of the MD5 of username:realm:password")
	}
	d.usernames[u.Username] = &u
	return nil
}

func (d *Directory) addGroup(g Group) error {
	if g.Type = cmp.Or(g.Type, controller.Chat); g.Type != controller.Chat && g.Type != controller.Prearranged {
		return invalid("type", "must be chat or prearranged, not %.80q", g.Type)
	}
	if len(g.Name) > mbcp.MaxText {
		return invalid("name", "has over %d bytes", mbcp.MaxText)
	}
	g.Media, g.Floors = lowered(g.Media), slices.Clone(g.Floors)
	for i := range g.Floors {
		g.Floors[i].Media = lowered(g.Floors[i].Media)
	}
	members, session := newIndex[Member](), g.Session("group")
	err := cmp.Or(d.groups.add("uri", g.URI, &g), session.Complete())
	for i, m := range g.Members {
		err = cmp.Or(err, within(fmt.Sprintf("members[%d]", i), cmp.Or(members.add("uri", m.URI, &m), m.check())))
	}
	g.members = members.byURI
	return err
}

func lowered(words []string) []string {
	words = slices.Clone(words)
	for i := range words {
		words[i] = strings.ToLower(words[i])
	}
	return words
}

func (m *Member) check() error {
	if len(m.Nick) > mbcp.MaxText {
		return invalid("nick", "has over %d bytes", mbcp.MaxText)
	}
	return checkRange("max_priority", int(m.Ceiling()), int(mbcp.PriorityPreemptive))
}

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

// Member returns the member with that URI, or nil. A nil group has none.
func (g *Group) Member(address string) *Member {
	if g == nil {
		return nil
	}
	return g.members[uri.Key(address)]
}
