package api

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/talkstick/talkstick/relay/internal/compliance"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/directory"
)

type route struct {
	pattern string
	access  access
	handle  handler
}

func (s *Server) routes() []route {
	stream := limitConcurrent(maxEventStreams, "event streams")
	long := limitConcurrent(maxLongReads, "replays")
	return slices.Concat(s.auditRoutes(), s.directoryRoutes(), []route{
		{"GET /healthz", anyone, s.health},
		{"GET /readyz", anyone, s.readiness},
		{"GET /metrics", anyone, s.metrics},
		{"GET /{$}", anyone, serveConsole},
		{"GET /console/{file}", anyone, serveConsole},
		{"GET /talk/{$}", anyone, serveHandset},
		{"POST /v1/groups/{id}/webrtc", signedIn, s.connectBrowser},
		{"POST /v1/handover", operator, s.handover},
		{"DELETE /v1/shards/{name}", operator, s.retire},
		{"GET /v1/board", supervisor, limitConcurrent(maxBoards, "boards")(s.streamBoard)},
		{"POST /v1/sessions", operator, s.onActive(s.openSession)},
		{"GET /v1/sessions", supervisor, s.listSessions},
		{"GET /v1/sessions/{id}", supervisor, s.getSession},
		{"DELETE /v1/sessions/{id}", dispatcher, s.onActive(s.endSession)},
		{"POST /v1/sessions/{id}/revoke", dispatcher, s.onActive(s.revoke)},
		{"DELETE /v1/sessions/{id}/queue", dispatcher, s.onActive(s.cancelQueued)},
		{"POST /v1/sessions/{id}/emergency", dispatcher, s.onActive(s.startEmergency)},
		{"DELETE /v1/sessions/{id}/emergency", dispatcher, s.onActive(s.endEmergency)},
		{"POST /v1/sessions/{id}/emergency/acknowledge", dispatcher, s.onActive(s.acknowledgeEmergency)},
		{"GET /v1/sessions/{id}/events", supervisor, stream(s.streamEvents)},
		{"GET /v1/sessions/{id}/journal", supervisor, long(s.sendJournal)},
		{"GET /v1/sessions/{id}/position", supervisor, long(s.position)},
		{"GET /v1/sessions/{id}/why", supervisor, long(s.why)},
		{"GET /v1/sessions/{id}/timeline", supervisor, long(s.timeline)},
		{"GET /v1/sessions/{id}/texts", supervisor, long(s.texts)},
		{"GET /v1/sessions/{id}/replay", supervisor, long(s.replay)},
		{"POST /v1/sessions/{id}/participants", operator, s.onActive(join)},
		{"PATCH /v1/sessions/{id}/participants/{pid}", operator, s.onActive(changeParticipant)},
		{"DELETE /v1/sessions/{id}/participants/{pid}", dispatcher, s.onActive(leave)},
		{"POST /v1/sessions/{id}/participants/{pid}/upstream", operator, s.onActive(beginCall)},
		{"PATCH /v1/sessions/{id}/participants/{pid}/upstream", operator, s.onActive(directCall)},
		{"DELETE /v1/sessions/{id}/participants/{pid}/upstream", operator, s.onActive(endCall)},
	})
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
func (s *Server) Handler() http.Handler { return s.handler(s.identify) }

// LocalHandler serves it without tokens, to those who may read the data folder and so the tokens too.
func (s *Server) LocalHandler() http.Handler { return s.handler(onDataFolder) }

func (s *Server) handler(identify identifier) http.Handler {
	mux := http.NewServeMux()
	add := func(r route) { mux.HandleFunc(r.pattern, s.serve(r, identify)) }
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
func (s *Server) serve(r route, identify identifier) http.HandlerFunc {
	return func(w http.ResponseWriter, request *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		if request.ContentLength != 0 { // even a body that no route reads is waited for
			_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(bodyTimeout))
		}
		who, err := admit(request, r.access, identify)
		admitted := err == nil
		if admitted {
			err = s.handleAs(who, r, w, request)
		}
		if err == nil {
			return
		}
		isAuditors := r.access == auditor && !errors.Is(err, compliance.ErrAwaitsApproval) // that is logged already
		if isAuditors || errors.Is(err, control.ErrForbidden) {
			s.Compliance.Refused(request.Context(), who.Caller, request.Pattern, admitted && isAuditors, err)
		}
		s.fail(w, request, r.access, err)
	}
}

// handleAs runs a route's handler for as long as its caller stays signed in.
func (s *Server) handleAs(who *directory.Principal, r route, w http.ResponseWriter, request *http.Request) error {
	ctx, cancel := s.Directory.WhileSignedIn(request.Context(), who)
	defer cancel()
	effect := new(control.Effect)
	ctx = context.WithValue(ctx, effectKey{}, effect)
	request = request.WithContext(context.WithValue(ctx, principalKey{}, who))
	err := r.handle(w, request)
	if control.Decided(err) && !effect.None {
		s.recordAction(w, request, err == nil)
	}
	return err
}

func noRoute(_ http.ResponseWriter, r *http.Request) error {
	return statusErrorf(http.StatusNotFound, "there is no route %.200q", r.URL.Path)
}

func wrongMethod(w http.ResponseWriter, allowed []string) error {
	w.Header().Set("Allow", strings.Join(allowed, ", "))
	return statusErrorf(http.StatusMethodNotAllowed, "this route takes %s", strings.Join(allowed, " or "))
}
