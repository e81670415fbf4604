package sip

import (
	"cmp"
	"crypto/subtle"
	"regexp"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/settings"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// identity is who is at the far end of a dialog.
type identity struct {
	URI     string `json:"uri"`
	Nick    string `json:"nick,omitempty"`
	Private bool   `json:"private,omitempty"`
	// Proxied says that a proxy vouches for it, and stands between. Otherwise it is one of the users.
	Proxied bool `json:"proxied,omitempty"`
}

// identify finds who sent a request. From is never believed.
func (s *Server) identify(in *stack.Incoming) (who identity, err error) {
	directory := s.Directory()
	who.Private, who.Nick = asksForPrivacy(in.Request), plainName(in.From().DisplayName)
	if asserted := stack.List(in.Request, "P-Asserted-Identity"); len(asserted) > 0 && directory.Trusts(in.Flow.IP()) {
		// Of a SIP and a tel URI (RFC 3325, 9.1), the first.
		text := asserted[max(0, slices.IndexFunc(asserted, func(a string) bool { return strings.Contains(strings.ToLower(a), "sip:") }))]
		var address sip.Uri
		name, err := sip.ParseAddressValue(text, &address, nil)
		address.Password, address.Headers = "", nil
		if _, unfit := stack.ParseURI(address.String()); err != nil || unfit != nil {
			return who, refuse(sip.StatusBadRequest, "P-Asserted-Identity holds no SIP or tel URI of up to 255 bytes")
		}
		who.URI, who.Nick, who.Proxied = address.String(), cmp.Or(plainName(name), who.Nick), true
		return who, nil
	}
	if !directory.HasUsers() {
		return who, refuse(sip.StatusForbidden, "no trusted proxy says who you are, and the relay has no users")
	}
	user, err := s.authenticate(in, directory)
	if err != nil {
		return who, err
	}
	who.URI, who.Nick = user.URI, cmp.Or(user.Nick, who.Nick)
	return who, nil
}

// authenticate checks digest credentials (RFC 3261, 22.4). An unknown user fares as a wrong password does.
func (s *Server) authenticate(in *stack.Incoming, directory *settings.Directory) (*settings.User, error) {
	outcome, answered := stale, false
	var user *settings.User
	for _, header := range in.GetHeaders("Authorization") {
		given, err := digest.ParseCredentials(header.Value())
		if err != nil || given.Realm != directory.Realm {
			continue
		}
		count := 1 // without qop the count is not signed, and a nonce is good once
		if given.QOP != "" {
			count = given.Nc
		}
		user, answered = directory.Login(given.Username), true
		outcome = s.guard.judge(in.Flow.IP(), given.Nonce, count, func() bool { return proves(given, in.Method, user) })
		break
	}
	switch outcome {
	case right:
		return user, nil
	case wrong:
		return nil, refuse(sip.StatusForbidden, "the username or the password is wrong")
	case tooMany:
		return nil, refuse(sip.StatusServiceUnavailable, "too many wrong passwords have come from your address").with("Retry-After", "5")
	}
	challenge := digest.Challenge{Realm: directory.Realm, Nonce: s.guard.nonce(in.Flow.IP()), Algorithm: "MD5", QOP: []string{"auth"}, Stale: answered}
	return nil, refuse(sip.StatusUnauthorized, "no credentials").with("WWW-Authenticate", challenge.String())
}

func proves(given *digest.Credentials, method sip.RequestMethod, user *settings.User) bool {
	challenge := &digest.Challenge{Realm: given.Realm, Nonce: given.Nonce}
	if given.QOP != "" {
		challenge.QOP = []string{"auth"}
	}
	known := cmp.Or(user, new(settings.User))
	wanted, err := digest.Digest(challenge, digest.Options{
		Method: string(method), URI: given.URI, Count: given.Nc, Cnonce: given.Cnonce, Username: given.Username, Password: known.Password, A1: known.HA1,
	})
	return err == nil && subtle.ConstantTimeCompare([]byte(wanted.Response), []byte(strings.ToLower(given.Response))) == 1 && user != nil
}

// asksForPrivacy reads RFC 3323's header, whose values are parted by semicolons.
func asksForPrivacy(m sip.Message) bool {
	values := strings.FieldsFunc(strings.ToLower(strings.Join(stack.List(m, "Privacy"), ";")), func(r rune) bool { return r == ';' || r == ' ' })
	return slices.Contains(values, "id") || slices.Contains(values, "user")
}

var escaped = regexp.MustCompile(`\\(.)`)

// plainName makes a nickname of a display name.
func plainName(display string) string {
	name := escaped.ReplaceAllString(display, "$1")
	return strings.ToValidUTF8(name[:min(len(name), mbcp.MaxText)], "")
}

var notInID = regexp.MustCompile(`^[^A-Za-z0-9_+]+|[^A-Za-z0-9_+.-]`)

// idOf makes a session's or participant's id of a URI's user part.
func idOf(address string) string {
	_, rest, _ := strings.Cut(address, ":")
	user, _, _ := strings.Cut(rest, "@")
	user, _, _ = strings.Cut(user, ";")
	id := notInID.ReplaceAllString(user, "")
	return cmp.Or(id[:min(len(id), 64)], "sip")
}
