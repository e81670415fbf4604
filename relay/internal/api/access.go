package api

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"net/http"
	"strings"

	"github.com/talkstick/talkstick/relay/internal/compliance"
	"github.com/talkstick/talkstick/relay/internal/directory"
)

// A caller is known only by its Authorization header, never by a cookie, and no answer allows another origin.
// So a page of another site can neither send a browser's sign-in nor read what that would get.

// access says who may call a route.
type access int

const (
	anyone   access = iota
	signedIn        // with any role or none; the handler shows each only what is its own
	supervisor
	dispatcher
	operator
	auditor
	either // an operator or an auditor
)

func (a access) allows(who *directory.Principal) bool {
	switch a {
	case anyone, signedIn:
		return true
	case supervisor:
		return who.Has(directory.Supervisor)
	case dispatcher:
		return who.Has(directory.Dispatcher)
	case operator:
		return who.Has(directory.Operator)
	case auditor:
		return who.Has(directory.Auditor)
	case either:
		return who.Has(directory.Operator) || who.Has(directory.Auditor)
	}
	return false
}

// identifier returns who has sent a request.
type identifier func(*http.Request) (*directory.Principal, error)

// admit returns why a request may not use a route, or nil. Either way it says as much as is known of the caller.
func admit(r *http.Request, needed access, identify identifier) (*directory.Principal, error) {
	stranger := &directory.Principal{Caller: compliance.Caller{Via: via(r)}}
	if needed == anyone {
		return stranger, nil
	}
	who, err := identify(r)
	if err != nil {
		return stranger, err
	}
	if !needed.allows(who) {
		return who, statusErrorf(http.StatusForbidden, "Authorization: this token does not open this route")
	}
	return who, nil
}

func onDataFolder(r *http.Request) (*directory.Principal, error) {
	return holderOf("", r, directory.Operator, directory.Auditor), nil
}

func holderOf(secret string, r *http.Request, roles ...directory.Role) *directory.Principal {
	return &directory.Principal{Caller: compliance.Caller{Via: via(r), By: secret}, Roles: roles}
}

var errNoToken = &statusError{
	http.StatusUnauthorized, "Authorization: the token is missing or wrong; send it as Bearer TOKEN",
}

func (s *Server) identify(r *http.Request) (*directory.Principal, error) {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	token = strings.TrimSpace(token)
	switch {
	case !strings.EqualFold(scheme, "Bearer") || token == "":
		return nil, errNoToken
	case sameSecret(token, s.OperatorToken):
		return holderOf("the operator's token", r, directory.Operator), nil
	case sameSecret(token, s.AuditorToken):
		return holderOf("the auditor's token", r, directory.Auditor), nil
	}
	who, err := s.Directory.View().Authenticate(token, via(r))
	if errors.Is(err, directory.ErrSignedOut) {
		return nil, errNoToken
	}
	return who, err
}

// sameSecret compares hashes, so that the time taken tells nothing of the secret's length either.
func sameSecret(given, secret string) bool {
	a := sha256.Sum256([]byte(given))
	b := sha256.Sum256([]byte(secret))
	return subtle.ConstantTimeCompare(a[:], b[:]) == 1
}

const viaDataFolder = "the data folder"

func via(r *http.Request) string {
	if r.RemoteAddr == "" || r.RemoteAddr == "@" || r.RemoteAddr == "pipe" {
		return viaDataFolder
	}
	return r.RemoteAddr
}

type principalKey struct{}

// principalOf returns who has sent a request that has been admitted.
func principalOf(r *http.Request) *directory.Principal {
	return r.Context().Value(principalKey{}).(*directory.Principal)
}

// recordedAs names a request's caller for the handling log.
func recordedAs(r *http.Request) compliance.Caller { return principalOf(r).Caller }
