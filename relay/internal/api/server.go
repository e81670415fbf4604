// Package api is the relay's HTTP interface. Writes go to the engine and are answered once they
// are durable. Reads come from the journal, so they show nothing that could still be lost,
// and a standby answers them just as the active relay does.
package api

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
	"github.com/talkstick/talkstick/relay/internal/desk"
	"github.com/talkstick/talkstick/relay/internal/engine"
	"github.com/talkstick/talkstick/relay/internal/metrics"
)

// Node is the relay behind the API.
type Node interface {
	// Do makes a call on the engine, and returns nil only once its effects are durable.
	Do(ctx context.Context, call func(*engine.Engine) error) error
	Health() Health
	// Ready returns why this relay cannot grant the floor just now, or nil.
	Ready() error
	// Handover passes the active role to the standby of that name, or to any, and waits until that serves.
	Handover(ctx context.Context, to string) error
	// Retire forgets another shard, which no relay serves any more. Via is the caller, for the handling log.
	Retire(ctx context.Context, shard, via string) error
}

// Health is the answer of /healthz.
type Health struct {
	Role string `json:"role"` // active or standby
	Node string `json:"node"`
	// In a cluster: its shard, the node that serves it, and the others that are ready to.
	Shard    string   `json:"shard,omitempty"`
	Active   string   `json:"active,omitempty"`
	Standbys []string `json:"standbys,omitempty"`
	Warning  string   `json:"warning,omitempty"`
}

// Server holds what the handlers need.
type Server struct {
	Node          Node
	Store         journal.Store // this node's own
	Shards        shards.Directory
	Desk          *desk.Desk
	Warning       func() string // if set, what /healthz adds
	OperatorToken string
	AuditorToken  string
	Metrics       *metrics.Metrics
	Logger        *slog.Logger
}

// access says whose token opens a route.
type access int

const (
	anyone access = iota
	operator
	auditor
	either // of the two tokens
)

type route struct {
	pattern string
	access  access
	handle  handler
}

func (s *Server) routes() []route {
	stream, long := atOnce(mostEventStreams, "event streams"), atOnce(mostLongReads, "replays")
	return append(s.auditRoutes(), []route{
		{"GET /healthz", anyone, s.health},
		{"GET /readyz", anyone, s.readiness},
		{"GET /metrics", anyone, s.metrics},
		{"GET /{$}", anyone, serveConsole},
		{"GET /console/{file}", anyone, serveConsole},
		{"POST /v1/handover", operator, s.handover},
		{"DELETE /v1/shards/{name}", operator, s.retire},
		{"POST /v1/sessions", operator, s.openSession},
		{"GET /v1/sessions", operator, s.listSessions},
		{"GET /v1/sessions/{id}", operator, s.getSession},
		{"DELETE /v1/sessions/{id}", operator, s.endSession},
		{"POST /v1/sessions/{id}/revoke", operator, s.revoke},
		{"GET /v1/sessions/{id}/events", operator, stream(s.streamEvents)},
		{"GET /v1/sessions/{id}/journal", operator, long(s.sendJournal)},
		{"GET /v1/sessions/{id}/why", operator, long(s.why)},
		{"GET /v1/sessions/{id}/timeline", operator, long(s.timeline)},
		{"GET /v1/sessions/{id}/replay", operator, long(s.replay)},
		{"POST /v1/sessions/{id}/participants", operator, s.join},
		{"PATCH /v1/sessions/{id}/participants/{pid}", operator, s.changeParticipant},
		{"DELETE /v1/sessions/{id}/participants/{pid}", operator, s.leave},
		{"POST /v1/sessions/{id}/participants/{pid}/upstream", operator, s.beginCall},
		{"PATCH /v1/sessions/{id}/participants/{pid}/upstream", operator, s.directCall},
		{"DELETE /v1/sessions/{id}/participants/{pid}/upstream", operator, s.endCall},
	}...)
}

// Handler serves the API to the network.
func (s *Server) Handler() http.Handler { return s.handler(s.authorise) }

// LocalHandler serves it without tokens, to those who may read the data folder and so the tokens too.
func (s *Server) LocalHandler() http.Handler {
	return s.handler(func(*http.Request, access) error { return nil })
}

func (s *Server) handler(authorise func(*http.Request, access) error) http.Handler {
	mux, methods := http.NewServeMux(), map[string][]string{}
	add := func(r route) {
		mux.HandleFunc(r.pattern, func(w http.ResponseWriter, request *http.Request) {
			w.Header().Set("X-Content-Type-Options", "nosniff")
			w.Header().Set("Cache-Control", "no-store")
			if request.ContentLength != 0 { // even a body that no route reads is waited for
				_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(bodyTimeout))
			}
			err := authorise(request, r.access)
			authorised := err == nil
			if authorised {
				err = r.handle(w, request)
			}
			if err != nil && r.access == auditor {
				s.Desk.Refused(request.Context(), via(request), request.Pattern, authorised, err)
			}
			if err != nil {
				s.fail(w, request, r.access, err)
			}
		})
	}
	// The mux's own 404 and 405 would not be JSON, and would come before the token's check.
	for _, r := range s.routes() {
		method, path, _ := strings.Cut(r.pattern, " ")
		if methods[path] = append(methods[path], method); len(methods[path]) == 1 {
			add(route{path, r.access, func(w http.ResponseWriter, _ *http.Request) error { return wrongMethod(w, methods[path]) }})
		}
		add(r)
	}
	add(route{"/v1/", operator, noRoute})
	add(route{"/", anyone, noRoute})
	return mux
}

func noRoute(_ http.ResponseWriter, r *http.Request) error {
	return statusErrorf(http.StatusNotFound, "there is no route %.200q", r.URL.Path)
}

func wrongMethod(w http.ResponseWriter, allowed []string) error {
	w.Header().Set("Allow", strings.Join(allowed, ", "))
	return statusErrorf(http.StatusMethodNotAllowed, "this route takes %s", strings.Join(allowed, " or "))
}

func (s *Server) authorise(r *http.Request, needed access) error {
	if needed == anyone {
		return nil
	}
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	holds := func(secret string) bool {
		given, wanted := sha256.Sum256([]byte(strings.TrimSpace(token))), sha256.Sum256([]byte(secret))
		return subtle.ConstantTimeCompare(given[:], wanted[:]) == 1 && secret != "" && strings.EqualFold(scheme, "Bearer")
	}
	switch isOperator, isAuditor := holds(s.OperatorToken), holds(s.AuditorToken); {
	case needed == operator && isOperator, needed == auditor && isAuditor, needed == either && (isOperator || isAuditor):
		return nil
	case isOperator || isAuditor:
		return statusErrorf(http.StatusForbidden, "Authorization: this token does not open this route")
	}
	return statusErrorf(http.StatusUnauthorized, "Authorization: the token is missing or wrong; send it as Bearer TOKEN")
}

func (s *Server) health(w http.ResponseWriter, _ *http.Request) error {
	health := s.Node.Health()
	if s.Warning != nil {
		health.Warning = s.Warning()
	}
	return reply(w, http.StatusOK, health)
}

func (s *Server) readiness(w http.ResponseWriter, _ *http.Request) error {
	if err := s.Node.Ready(); err != nil {
		return &statusError{http.StatusServiceUnavailable, fmt.Sprint(err)}
	}
	return reply(w, http.StatusOK, s.Node.Health())
}

func (s *Server) metrics(w http.ResponseWriter, r *http.Request) error {
	extendDeadline(w)
	promhttp.HandlerFor(s.Metrics.Registry, promhttp.HandlerOpts{}).ServeHTTP(w, r)
	return nil
}
