package sip

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/settings"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// identity is who is at the far end of a dialog. Its stored names never change.
type identity struct {
	URI     string `json:"uri"`
	Nick    string `json:"nick,omitempty"`
	Private bool   `json:"private,omitempty"`
	// Proxied says that a trusted proxy asserted it, and stands between. Otherwise it is one of the users.
	Proxied bool `json:"proxied,omitempty"`
	// Stamp is the settings.User's at the time. Once that has changed, the call or registration ends.
	Stamp string `json:"stamp,omitempty"`
}

// isLockedOut reports whether the user has since been removed, or given another password.
func (who identity) isLockedOut(directory *settings.Directory) bool {
	user := directory.User(who.URI)
	if who.Stamp == "" { // only a proxy knows it, or the first release has journaled it
		return user == nil && !who.Proxied
	}
	return user == nil || user.Stamp != who.Stamp
}

// anonymous stands for a caller who asks for privacy (RFC 3323, 4.1.1.3).
var anonymous = identity{URI: "sip:anonymous@anonymous.invalid", Nick: "Anonymous"}

// shown returns the identity that others may be told.
func (who identity) shown() identity {
	if who.Private {
		return anonymous
	}
	return who
}

// identify finds who sent a request, by a trusted proxy's word or by digest. From's URI is never believed.
func (s *Server) identify(in *stack.Incoming) (identity, error) {
	directory := s.Directory()
	who := identity{Nick: nickOf(in.From().DisplayName), Private: asksForPrivacy(in.Request)}
	asserted := stack.List(in.Request, "P-Asserted-Identity")
	if len(asserted) > 0 && directory.Trusts(in.Flow.IP()) {
		address, nick, err := parseAsserted(asserted)
		if err != nil {
			return who, err
		}
		who.URI = address
		who.Proxied = true
		if user := directory.User(address); user != nil {
			who.Nick = cmp.Or(user.Nick, who.Nick)
			if !user.InFile {
				who.Stamp = user.Stamp
			}
		}
		who.Nick = cmp.Or(nick, who.Nick) // the proxy's word goes before the directory's, and that before From
		return who, nil
	}
	if !directory.HasUsers() {
		return who, refuse(sip.StatusForbidden, "no trusted proxy says who you are, and the relay has no users")
	}
	user, err := s.authenticate(in, directory)
	if err != nil {
		return who, err
	}
	who.URI = user.URI
	who.Stamp = user.Stamp
	who.Nick = cmp.Or(user.Nick, who.Nick)
	return who, nil
}

var sipScheme = regexp.MustCompile(`(?i)sips?:`)

// parseAsserted reads P-Asserted-Identity. Of a SIP and a tel URI (RFC 3325, 9.1), it takes the SIP one.
func parseAsserted(values []string) (address, nick string, err error) {
	chosen := values[max(0, slices.IndexFunc(values, sipScheme.MatchString))]
	malformed := refuse(sip.StatusBadRequest, "P-Asserted-Identity holds no SIP or tel URI of up to 255 bytes")
	var parsed sip.Uri
	name, err := sip.ParseAddressValue(chosen, &parsed, nil)
	if err != nil {
		return "", "", malformed
	}
	address = bareURI(parsed)
	if _, err := stack.ParseURI(address); err != nil {
		return "", "", malformed
	}
	return address, nickOf(name), nil
}

// asksForPrivacy reads RFC 3323's header, whose values are separated by semicolons.
func asksForPrivacy(m sip.Message) bool {
	text := strings.ToLower(strings.Join(stack.List(m, "Privacy"), ";"))
	values := strings.FieldsFunc(text, func(r rune) bool { return r == ';' || r == ' ' })
	return slices.Contains(values, "id") || slices.Contains(values, "user")
}

var quotedPair = regexp.MustCompile(`\\(.)`)

// nickOf unescapes a display name, drops its control characters, and cuts it to what MBCP can carry.
func nickOf(display string) string {
	name := quotedPair.ReplaceAllString(display, "$1")
	name = strings.Join(strings.FieldsFunc(name, unicode.IsControl), " ")
	return strings.ToValidUTF8(name[:min(len(name), mbcp.MaxText)], "")
}
