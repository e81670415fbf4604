package settings

import (
	"fmt"
	"strings"

	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/uri"
)

// maxStrangers bounds the work of Typos. Where more members than this are no users, a proxy knows them.
const maxStrangers = 50

// Typos returns a sentence for each member of the groups who is no user, but nearly one. That is no error,
// since a trusted proxy may vouch for anybody.
func (d *Directory) Typos(groups ...*Group) (warnings []string) {
	strangers := 0
	for _, g := range groups {
		for _, m := range g.Members {
			if d.User(m.URI) != nil {
				continue
			}
			strangers++
			if strangers > maxStrangers {
				return warnings
			}
			if near := d.nearestUser(m.URI); near != "" {
				const format = "%s, a member of %s, is no user; did you mean %s?"
				warnings = append(warnings, fmt.Sprintf(format, m.URI, g.URI, near))
			}
		}
	}
	return warnings
}

// nearestUser looks for a slip either before the @ or after it. Whole URIs of one domain are all much alike.
func (d *Directory) nearestUser(address string) string {
	name, host, _ := strings.Cut(uri.Key(address), "@")
	scheme, name, _ := strings.Cut(name, ":")
	var names, hosts []string
	byPart := map[string]string{}
	for key, user := range d.users.byURI {
		otherName, otherHost, _ := strings.Cut(strings.TrimPrefix(key, scheme+":"), "@")
		switch {
		case otherHost == host:
			names = append(names, otherName)
			byPart[otherName] = user.URI
		case strings.EqualFold(otherName, name):
			hosts = append(hosts, otherHost)
			byPart[otherHost] = user.URI
		}
	}
	near := append(projector.Nearest(name, names), projector.Nearest(host, hosts)...)
	if len(near) == 0 {
		return ""
	}
	return byPart[near[0]]
}
