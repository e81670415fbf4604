package api

import (
	"crypto/sha256"
	"crypto/subtle"
	"net/http"
	"strings"
	"time"

	"github.com/talkstick/talkstick/relay/internal/control"
)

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
	stream := limitConcurrent(maxEventStreams, "event streams")
	long := limitConcurrent(maxLongReads, "replays")
	return append(s.auditRoutes(), []route{
		{"GET /healthz", anyone, s.health},
		{"GET /readyz", anyone, s.readiness},
		{"GET /metrics", anyone, s.metrics},
		{"GET /{$}", anyone, serveConsole},
		{"GET /console/{file}", anyone, serveConsole},
		{"POST /v1/handover", operator, s.handover},
		{"DELETE /v1/shards/{name}", operator, s.retire},
		{"POST /v1/sessions", operator, s.onActive(s.openSession)},
		{"GET /v1/sessions", operator, s.listSessions},
		{"GET /v1/sessions/{id}", operator, s.getSession},
		{"DELETE /v1/sessions/{id}", operator, s.onActive(s.endSession)},
		{"POST /v1/sessions/{id}/revoke", operator, s.onActive(s.revoke)},
		{"GET /v1/sessions/{id}/events", operator, stream(s.streamEvents)},
		{"GET /v1/sessions/{id}/journal", operator, long(s.sendJournal)},
		{"GET /v1/sessions/{id}/why", operator, long(s.why)},
		{"GET /v1/sessions/{id}/timeline", operator, long(s.timeline)},
		{"GET /v1/sessions/{id}/replay", operator, long(s.replay)},
		{"POST /v1/sessions/{id}/participants", operator, s.onActive(join)},
		{"PATCH /v1/sessions/{id}/participants/{pid}", operator, s.onActive(changeParticipant)},
		{"DELETE /v1/sessions/{id}/participants/{pid}", operator, s.onActive(leave)},
		{"POST /v1/sessions/{id}/participants/{pid}/upstream", operator, s.onActive(beginCall)},
		{"PATCH /v1/sessions/{id}/participants/{pid}/upstream", operator, s.onActive(directCall)},
		{"DELETE /v1/sessions/{id}/participants/{pid}/upstream", operator, s.onActive(endCall)},
	}...)
}

// onActive is for the routes that change a session, which only the active relay serves.
func (s *Server) onActive(handle func(control.Plane, http.ResponseWriter, *http.Request) error) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		plane, err := s.Node.ControlPlane()
		if err != nil {
			return err
		}
		return handle(plane, w, r)
	}
}

// Handler serves the API to the network.
func (s *Server) Handler() http.Handler { return s.handler(s.authorise) }

// LocalHandler serves it without tokens, to those who may read the data folder and so the tokens too.
func (s *Server) LocalHandler() http.Handler {
	return s.handler(func(*http.Request, access) error { return nil })
}

// authoriser returns why a request may not use a route, or nil.
type authoriser func(*http.Request, access) error

func (s *Server) handler(authorise authoriser) http.Handler {
	mux := http.NewServeMux()
	add := func(r route) { mux.HandleFunc(r.pattern, s.serve(r, authorise)) }
	// The mux's own 404 and 405 would not be JSON, and would come before the token's check.
	methods := map[string][]string{} // by path
	for _, r := range s.routes() {
		method, path, _ := strings.Cut(r.pattern, " ")
		if methods[path] == nil {
			otherMethods := func(w http.ResponseWriter, _ *http.Request) error { return wrongMethod(w, methods[path]) }
			add(route{path, r.access, otherMethods})
		}
		methods[path] = append(methods[path], method)
		add(r)
	}
	add(route{"/v1/", operator, noRoute})
	add(route{"/", anyone, noRoute})
	return mux
}

// serve does what all routes share: the token's check, the handling log's record of a refusal, and the error's answer.
func (s *Server) serve(r route, authorise authoriser) http.HandlerFunc {
	return func(w http.ResponseWriter, request *http.Request) {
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
		if err == nil {
			return
		}
		if r.access == auditor {
			s.Compliance.Refused(request.Context(), via(request), request.Pattern, authorised, err)
		}
		s.fail(w, request, r.access, err)
	}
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
	isOperator := bears(r, s.OperatorToken)
	isAuditor := bears(r, s.AuditorToken)
	switch {
	case isOperator && needed != auditor, isAuditor && needed != operator:
		return nil
	case isOperator || isAuditor:
		return statusErrorf(http.StatusForbidden, "Authorization: this token does not open this route")
	}
	const problem = "Authorization: the token is missing or wrong; send it as Bearer TOKEN"
	return &statusError{http.StatusUnauthorized, problem}
}

// bears compares hashes, so that the time taken tells nothing of the secret's length either.
func bears(r *http.Request, secret string) bool {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	given := sha256.Sum256([]byte(strings.TrimSpace(token)))
	wanted := sha256.Sum256([]byte(secret))
	return subtle.ConstantTimeCompare(given[:], wanted[:]) == 1 && secret != "" && strings.EqualFold(scheme, "Bearer")
}
