package api

import (
	"cmp"
	"hash/maphash"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"sync"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/directory"
	"github.com/talkstick/talkstick/relay/internal/ratelimit"
)

// invitationPaths are the pages that take an invitation. It goes in the fragment, which no server or proxy is sent.
var invitationPaths = map[string]string{"handset": "/talk/#", "console": "/#invitation="}

func (s *Server) invite(w http.ResponseWriter, r *http.Request) error {
	body := struct {
		ExpiresIn controller.Duration `json:"expires_in"`
		Page      string              `json:"page"`
	}{controller.Duration(directory.DefaultInvitation), "handset"}
	if err := readJSON(w, r, &body); err != nil {
		return err
	}
	path, known := invitationPaths[body.Page]
	if !known {
		return &controller.FieldError{Field: "page", Problem: "must be handset or console"}
	}
	secret, expires, err := s.Directory.Invite(r.Context(), principalOf(r), r.PathValue("id"), body.ExpiresIn.Value())
	if err != nil {
		return err
	}
	link := cmp.Or(s.PublicURL, s.addressFor(r)) + path + secret
	return reply(w, http.StatusCreated, map[string]any{"url": link, "expires": expires, "qr": qrRows(link)})
}

// addressFor returns the address at which a caller has reached the relay, or on the data folder the listener's.
func (s *Server) addressFor(r *http.Request) string {
	listener, err := url.Parse(s.URL)
	if err != nil {
		return s.URL
	}
	if via(r) != viaDataFolder {
		listener.Host = cmp.Or(r.Host, listener.Host)
		return listener.String()
	}
	if ip, err := netip.ParseAddr(listener.Hostname()); err == nil && ip.IsUnspecified() {
		name, _ := os.Hostname()
		listener.Host = net.JoinHostPort(cmp.Or(name, "localhost"), listener.Port())
	}
	return listener.String()
}

func (s *Server) newToken(w http.ResponseWriter, r *http.Request) error {
	if err := readJSON(w, r, new(struct{})); err != nil {
		return err
	}
	token, err := s.Directory.NewToken(r.Context(), principalOf(r), r.PathValue("id"))
	if err != nil {
		return err
	}
	return reply(w, http.StatusCreated, map[string]string{"token": token})
}

// meAnswer tells a caller who it is.
type meAnswer struct {
	Token  string                   `json:"token,omitempty"` // only at the sign-in
	User   *directory.ListedUser    `json:"user"`            // nil for a shared token
	Roles  []directory.Role         `json:"roles"`
	Groups []*directory.ListedGroup `json:"groups"` // those that it is a member of
}

func (s *Server) describe(who *directory.Principal) meAnswer {
	return meAnswer{User: who.User, Roles: who.Roles, Groups: s.Directory.View().OwnGroups(who)}
}

func (s *Server) me(w http.ResponseWriter, r *http.Request) error {
	return reply(w, http.StatusOK, s.describe(principalOf(r)))
}

func (s *Server) signIn(w http.ResponseWriter, r *http.Request) error {
	var body struct {
		Invitation string `json:"invitation"`
		Nonce      string `json:"nonce"`
	}
	if err := readJSON(w, r, &body); err != nil {
		return err
	}
	if allowed := s.signIns.charge(r.RemoteAddr); !allowed {
		w.Header().Set("Retry-After", "1")
		const problem = "Too many sign-ins have failed from your address. Wait a minute, and try again."
		return &statusError{http.StatusTooManyRequests, problem}
	}
	token, who, err := s.Directory.SignIn(r.Context(), via(r), body.Invitation, body.Nonce)
	if err == nil || statusOf(err) == http.StatusServiceUnavailable {
		s.signIns.refund(r.RemoteAddr)
	}
	if err != nil {
		return err
	}
	answer := s.describe(who)
	answer.Token = token
	return reply(w, http.StatusOK, answer)
}

func (s *Server) signOut(w http.ResponseWriter, r *http.Request) error {
	return noContent(w, s.Directory.SignOut(r.Context(), principalOf(r)))
}

func (s *Server) signOutEverywhere(w http.ResponseWriter, r *http.Request) error {
	return noContent(w, s.Directory.SignOutEverywhere(r.Context(), principalOf(r), r.PathValue("id")))
}

// failedSignIns is the rate that one address is allowed.
var failedSignIns = ratelimit.Every(time.Second, 20)

// signInLimiter has addresses share a fixed number of limiters, so that many of them cannot fill the memory.
type signInLimiter struct {
	mu       sync.Mutex
	origin   time.Time
	seed     maphash.Seed
	limiters [1 << 12]ratelimit.Limiter
}

// limiterOf needs the lock.
func (l *signInLimiter) limiterOf(address string) *ratelimit.Limiter {
	if l.origin.IsZero() {
		l.origin = time.Now()
		l.seed = maphash.MakeSeed()
	}
	remote, _ := netip.ParseAddrPort(address) // the data folder's callers share the zero one
	ip := remote.Addr().Unmap()
	if network, err := ip.Prefix(64); err == nil { // one IPv6 host may have a whole /64
		ip = network.Addr()
	}
	return &l.limiters[maphash.Comparable(l.seed, ip)%uint64(len(l.limiters))]
}

// charge counts an attempt as failed before it is made, so that many at once get no further than one by one.
func (l *signInLimiter) charge(address string) (allowed bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	limiter := l.limiterOf(address)
	return limiter.Allow(time.Since(l.origin), failedSignIns)
}

func (l *signInLimiter) refund(address string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	limiter := l.limiterOf(address)
	limiter.Charge(time.Since(l.origin), failedSignIns, -1)
}
