package directory

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/compliance"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// The lives of an invitation.
const (
	DefaultInvitation = 7 * 24 * time.Hour
	LongestInvitation = 90 * 24 * time.Hour
)

const (
	maxOfKind     = 16 // invitations, sign-ins or tokens of one user
	shortestNonce = 16
)

// These are shown to people as they are.
//
//nolint:revive,staticcheck // they are whole sentences
var (
	ErrWrongInvitation = errors.New("This is not a valid invitation. " +
		"Check that you opened the whole link, or ask for a new one.")
	ErrUsedInvitation = errors.New("This invitation has been used already. " +
		"Go back to the browser that opened it first, or ask for a new one. If that was not you, say so at once.")
	ErrExpiredInvitation = errors.New("This invitation has expired. Ask whoever sent it for a new one.")
)

// ErrSignedOut says that a token is unknown, or has ended.
var ErrSignedOut = errors.New("the token is missing or wrong, or its sign-in has ended")

type credentialKind string

const (
	invitation credentialKind = "invitation"
	signIn     credentialKind = "sign_in"
	token      credentialKind = "token"
)

// credential is what is kept of a secret. Its stored names never change.
type credential struct {
	Kind credentialKind `json:"kind"`
	// Hash needs no salt and no stretching, since each secret has 128 random bits.
	Hash string `json:"hash"`
	// Stamp is the user's when it was made. Under any other it has lapsed.
	Stamp string `json:"stamp"`
	// Issuers are the users who have had a hand in it; see compliance.Caller.
	Issuers []string        `json:"issuers,omitempty"`
	Expires controller.Time `json:"expires,omitempty"`
	Used    bool            `json:"used,omitempty"`
}

func hashOf(secret string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(secret))) }

// credentialsOf returns a copy of those that have not lapsed, the oldest first.
func (v *View) credentialsOf(id string) []credential {
	user := v.users[key(id)]
	return slices.DeleteFunc(slices.Clone(v.records.credentials[key(id)]), func(c credential) bool {
		return user == nil || c.Stamp != user.Stamp
	})
}

// credential finds one by its hash. The user is nil if there is none.
func (v *View) credential(hash string) (*ListedUser, credential) {
	owner := v.owners[hash]
	for _, c := range v.credentialsOf(owner) {
		if c.Hash == hash {
			return v.users[owner], c
		}
	}
	return nil, credential{}
}

// Authenticate returns whose token or sign-in a secret is, or ErrSignedOut. Via is the caller's address.
func (v *View) Authenticate(secret, via string) (*Principal, error) {
	if v.fault != nil {
		return nil, v.fault
	}
	user, c := v.credential(hashOf(secret))
	if user == nil || c.Kind == invitation {
		return nil, ErrSignedOut
	}
	caller := compliance.Caller{Via: via, By: user.ID, Named: true, Issuers: c.Issuers}
	return &Principal{Caller: caller, Roles: user.Roles, User: user, credential: c.Hash}, nil
}

// upholds reports whether a principal is still signed in, with all the roles that it had.
func (v *View) upholds(p *Principal) bool {
	if p.User == nil {
		return true
	}
	user, _ := v.credential(p.credential)
	if user == nil || v.fault != nil || user.URI != p.User.URI {
		return false
	}
	present := Principal{Roles: user.Roles}
	return !slices.ContainsFunc(p.Roles, func(role Role) bool { return !present.Has(role) })
}

// WhileSignedIn returns a context that ends, with the cause ErrSignedOut, once the principal signs out, is removed,
// gets another password or URI, or loses a role. Whatever a user keeps open must run under it.
func (s *Service) WhileSignedIn(ctx context.Context, p *Principal) (context.Context, context.CancelFunc) {
	if p.User == nil {
		return ctx, func() {}
	}
	ctx, cancel := context.WithCancelCause(ctx)
	go func() {
		defer cancel(ErrSignedOut)
		for {
			view := s.View()
			if !view.upholds(p) {
				return
			}
			select {
			case <-view.Superseded():
			case <-ctx.Done():
				return
			}
		}
	}()
	return ctx, func() { cancel(nil) }
}

// Invite returns a secret that SignIn takes once.
func (s *Service) Invite(
	ctx context.Context, by *Principal, id string, life time.Duration,
) (secret string, expires controller.Time, err error) {
	if life <= 0 || life > LongestInvitation {
		return "", 0, invalid("expires_in", "must be over 0, and %d days at most", LongestInvitation/(24*time.Hour))
	}
	expires = now().Add(life)
	secret, err = s.issue(ctx, by, id, "user_invited", credential{Kind: invitation, Expires: expires})
	return secret, expires, err
}

// NewToken returns a bearer token with the user's roles.
func (s *Service) NewToken(ctx context.Context, by *Principal, id string) (string, error) {
	return s.issue(ctx, by, id, "token_made", credential{Kind: token})
}

func (s *Service) issue(ctx context.Context, by *Principal, id, action string, c credential) (string, error) {
	secret := rand.Text()
	c.Hash = hashOf(secret)
	if by.Named {
		c.Issuers = slices.Compact(slices.Sorted(slices.Values(append([]string{by.By}, by.Issuers...))))
	}
	_, err := s.change(ctx, by, func(v *View) (plan, error) {
		user, err := v.manageableUser(by, id)
		if err != nil {
			return plan{}, err
		}
		c.Stamp = user.Stamp
		list, err := withCredential(v.credentialsOf(id), c)
		return plan{setCredentials(user, list), action, user.ID}, err
	})
	if err != nil {
		return "", err
	}
	return secret, nil
}

func (v *View) manageableUser(by *Principal, id string) (*ListedUser, error) {
	user, err := v.User(id)
	if err != nil {
		return nil, err
	}
	return user, by.mayManage(user.Roles...)
}

// withCredential adds one. At the limit the oldest of its kind goes, but no token, since a program may rely on that.
func withCredential(list []credential, c credential) ([]credential, error) {
	sameKind := func(other credential) bool { return other.Kind == c.Kind }
	count := 0
	for _, other := range list {
		if sameKind(other) {
			count++
		}
	}
	if count < maxOfKind {
		return append(list, c), nil
	}
	if c.Kind == token {
		return nil, fmt.Errorf("%w: a user has %d tokens at most; sign it out to end them", control.ErrFull, maxOfKind)
	}
	oldest := slices.IndexFunc(list, sameKind)
	return append(slices.Delete(list, oldest, oldest+1), c), nil
}

func setCredentials(user *ListedUser, list []credential) edit {
	return edit{Credentials: []credentials{{user.ID, list}}}
}

// SignIn trades an invitation for a bearer token. A caller that has missed the answer gets the same token again by
// repeating its nonce, a random text of its own. Without one the call cannot be repeated.
func (s *Service) SignIn(ctx context.Context, via, secret, nonce string) (bearer string, _ *Principal, err error) {
	if nonce == "" {
		nonce = rand.Text()
	}
	if len(nonce) < shortestNonce {
		return "", nil, invalid("nonce", "must be random, and have %d characters or more", shortestNonce)
	}
	secret = strings.ToUpper(strings.TrimSpace(secret))
	bearer = hashOf(secret + " " + nonce)
	by := &Principal{Caller: compliance.Caller{Via: via}}
	view, err := s.change(ctx, by, func(v *View) (plan, error) {
		user, c := v.credential(hashOf(secret))
		repeated, _ := v.credential(hashOf(bearer))
		switch {
		case repeated != nil:
			return plan{}, nil
		case user == nil || c.Kind != invitation:
			return plan{}, ErrWrongInvitation
		case c.Used:
			return plan{}, ErrUsedInvitation
		case c.Expires <= now():
			return plan{}, ErrExpiredInvitation
		}
		by.By = user.ID
		list := v.credentialsOf(user.ID)
		list[slices.IndexFunc(list, func(other credential) bool { return other.Hash == c.Hash })].Used = true
		made := credential{Kind: signIn, Hash: hashOf(bearer), Stamp: c.Stamp, Issuers: c.Issuers}
		list, err := withCredential(list, made)
		return plan{setCredentials(user, list), "signed_in", user.ID}, err
	})
	if err != nil {
		return "", nil, err
	}
	p, err := view.Authenticate(bearer, via)
	return bearer, p, err
}

// SignOut ends the token or sign-in with which a user has called.
func (s *Service) SignOut(ctx context.Context, by *Principal) error {
	if by.User == nil {
		return fmt.Errorf("%w: only a user's own token or sign-in can be ended", control.ErrConflict)
	}
	_, err := s.change(ctx, by, func(v *View) (plan, error) {
		isOwn := func(c credential) bool { return c.Hash == by.credential }
		rest := slices.DeleteFunc(v.credentialsOf(by.User.ID), isOwn)
		return plan{setCredentials(by.User, rest), "signed_out", by.User.ID}, nil
	})
	return err
}

// SignOutEverywhere ends all of a user's tokens, sign-ins and invitations.
func (s *Service) SignOutEverywhere(ctx context.Context, by *Principal, id string) error {
	_, err := s.change(ctx, by, func(v *View) (plan, error) {
		user, err := v.manageableUser(by, id)
		if err != nil || len(v.credentialsOf(id)) == 0 {
			return plan{}, err
		}
		return plan{setCredentials(user, nil), "signed_out", user.ID + ", everywhere"}, nil
	})
	return err
}

// forgetLapsed journals the end of the credentials that a change of the settings file has ended.
// Otherwise they would work again if that change were undone. Only the active relay can do so.
func (s *Service) forgetLapsed(ctx context.Context) {
	if len(s.View().lapsed().Credentials) == 0 {
		return
	}
	relay := &Principal{Caller: compliance.Caller{Via: "the settings file"}}
	_, _ = s.change(ctx, relay, func(v *View) (plan, error) { // it is tried again at the next poll
		e := v.lapsed()
		var ids []string
		for _, c := range e.Credentials {
			ids = append(ids, c.User)
		}
		return plan{e, "signed_out", fmt.Sprintf("%.1000s, everywhere", strings.Join(ids, ", "))}, nil
	})
}

func (v *View) lapsed() (e edit) {
	for id, list := range v.records.credentials {
		user := v.users[id]
		if slices.ContainsFunc(list, func(c credential) bool { return user == nil || c.Stamp != user.Stamp }) {
			e.Credentials = append(e.Credentials, credentials{id, v.credentialsOf(id)})
		}
	}
	return e
}
