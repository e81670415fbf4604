package sip

import (
	"cmp"
	"crypto/subtle"
	"regexp"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"

	"github.com/talkstick/talkstick/relay/internal/settings"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// This file holds digest authentication (RFC 3261, 22.4), by MD5 and by SHA-256 (RFC 8760).

var (
	onlyMD5 = []string{settings.MD5}
	// MD5 comes first, because many phones read only the first challenge.
	bothAlgorithms = []string{settings.MD5, settings.SHA256}
	// givesUpAtSHA256 matches the User-Agents that may answer no challenge at all if one of them is not for MD5.
	givesUpAtSHA256 = regexp.MustCompile(`(?i)baresip|pjsua|pjsip`)
)

// authenticate checks digest credentials. An unknown user is answered as a wrong password is.
func (s *Server) authenticate(in *stack.Incoming, directory *settings.Directory) (*settings.User, error) {
	given := s.credentialsFor(in, directory.Realm)
	if given == nil {
		return nil, s.challenge(in, directory.Realm, s.algorithmsFor(in), false)
	}
	count := 1 // without qop the count is not signed, and a nonce is good once
	if given.QOP != "" {
		count = given.Nc
	}
	user := directory.Login(given.Username)
	matches := func() bool { return passwordMatches(given, in.Method, user) }
	result := s.guard.checkCredentials(in.Flow.IP(), given.Nonce, count, matches)
	failedSHA256 := result == wrongPassword && given.Algorithm == settings.SHA256
	s.guard.challengeAnswered(in.Flow.IP(), stack.Header(in.Request, "User-Agent"), failedSHA256)
	if result == wrongPassword && user != nil {
		// Without a hash for SHA-256 the password could not be checked, and MD5 is tried next.
		if !failedSHA256 || !s.takes(settings.MD5) || user.HA1For(given.Algorithm, given.Username, given.Realm) != "" {
			s.noteWrongPassword(in, user)
		}
	}
	switch {
	case result == authenticated:
		return user, nil
	case failedSHA256 && s.takes(settings.MD5):
		// The user may have only an MD5 hash. All are asked again, so that this does not show who exists.
		return nil, s.challenge(in, directory.Realm, onlyMD5, true)
	case result == wrongPassword:
		return nil, refuse(sip.StatusForbidden, "the username or the password is wrong")
	case result == tooManyGuesses:
		return nil, refuse(sip.StatusServiceUnavailable, "too many wrong passwords have come from your address").
			with("Retry-After", "5")
	}
	return nil, s.challenge(in, directory.Realm, []string{given.Algorithm}, true)
}

func (s *Server) takes(algorithm string) bool {
	if len(s.Settings.Digest) == 0 {
		return slices.Contains(bothAlgorithms, algorithm)
	}
	return slices.Contains(s.Settings.Digest, algorithm)
}

// algorithmsFor chooses what a request is challenged with. Unless the settings decide that, a phone gets MD5 alone
// if it is known to give up at SHA-256, or has once got nowhere with it.
func (s *Server) algorithmsFor(in *stack.Incoming) []string {
	if len(s.Settings.Digest) > 0 {
		return s.Settings.Digest
	}
	agent := stack.Header(in.Request, "User-Agent")
	if agent == "" {
		return bothAlgorithms
	}
	if givesUpAtSHA256.MatchString(agent) {
		return onlyMD5
	}
	request := in.CallID().Value() + " " + in.CSeq().Value()
	if needsMD5 := s.guard.challengeSent(in.Flow.IP(), agent, request); needsMD5 {
		return onlyMD5
	}
	return bothAlgorithms
}

// credentialsFor returns a request's first credentials for a realm and an algorithm that is taken, or nil.
func (s *Server) credentialsFor(in *stack.Incoming, realm string) *digest.Credentials {
	for _, header := range in.GetHeaders("Authorization") {
		given, err := digest.ParseCredentials(header.Value())
		if err != nil {
			continue
		}
		given.Algorithm = strings.ToUpper(cmp.Or(given.Algorithm, settings.MD5))
		if given.Realm == realm && s.takes(given.Algorithm) {
			return given
		}
	}
	return nil
}

// challenge offers each algorithm with the same nonce.
func (s *Server) challenge(in *stack.Incoming, realm string, algorithms []string, stale bool) error {
	challenge := digest.Challenge{Realm: realm, Nonce: s.guard.nonce(in.Flow.IP()), QOP: []string{"auth"}, Stale: stale}
	unauthorized := refuse(sip.StatusUnauthorized, "no credentials")
	if strings.HasPrefix(strings.ToLower(stack.Header(in.Request, "Authorization")), "bearer") {
		warning := stack.Warning("OpenID Connect is not supported: use digest")
		unauthorized = unauthorized.with("Warning", warning.Value())
	}
	for _, algorithm := range algorithms {
		challenge.Algorithm = algorithm
		unauthorized = unauthorized.with("WWW-Authenticate", challenge.String())
	}
	return unauthorized
}

// passwordMatches does the same work for a nil user, so that its timing does not show who exists.
func passwordMatches(given *digest.Credentials, method sip.RequestMethod, user *settings.User) bool {
	challenge := &digest.Challenge{Realm: given.Realm, Nonce: given.Nonce, Algorithm: given.Algorithm}
	if given.QOP != "" {
		challenge.QOP = []string{"auth"}
	}
	ha1 := cmp.Or(user, new(settings.User)).HA1For(given.Algorithm, given.Username, given.Realm)
	wanted, err := digest.Digest(challenge, digest.Options{
		Method:   string(method),
		URI:      given.URI,
		Count:    given.Nc,
		Cnonce:   given.Cnonce,
		Username: given.Username,
		A1:       ha1,
	})
	if err != nil {
		return false
	}
	same := subtle.ConstantTimeCompare([]byte(wanted.Response), []byte(strings.ToLower(given.Response))) == 1
	return same && ha1 != "" // without a hash, the response that is wanted is that of an empty password
}
