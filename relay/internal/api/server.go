// Package api is the relay's HTTP interface.
//
// Writes are typed calls of the control plane, and are answered once they are durable. Reads come from the
// journal, so they show nothing that could still be lost, and a standby answers them just as the active relay does.
// A handler returns an error, and errors.go gives that its status. Start reading at routes.go;
// access.go says who may call what.
package api

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"strings"

	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/board"
	"github.com/talkstick/talkstick/relay/internal/browser"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
	"github.com/talkstick/talkstick/relay/internal/compliance"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/directory"
	"github.com/talkstick/talkstick/relay/internal/metrics"
)

// Node is the relay behind the API.
type Node interface {
	// ControlPlane returns this relay's, or else why it has none, as on a standby.
	ControlPlane() (control.Plane, error)
	Health() Health
	// Ready returns why this relay cannot grant the floor just now, or nil.
	Ready() error
	// Handover passes the active role to the standby of that name, or to any, and waits until that serves.
	Handover(ctx context.Context, to string) error
	// Retire forgets another shard, which no relay serves any more. The caller is named in the handling log.
	Retire(ctx context.Context, shard string, caller compliance.Caller) error
}

// Health is the answer of /healthz.
type Health struct {
	Role string `json:"role"` // active or standby
	Node string `json:"node"`
	// In a cluster: its shard, the node that serves it, and the others that are ready to.
	Shard    string   `json:"shard,omitempty"`
	Active   string   `json:"active,omitempty"`
	Standbys []string `json:"standbys,omitempty"`
	// The NATS servers that should hold the shard's stream, and do not keep up with it.
	ReplicasDown []string `json:"replicas_down,omitempty"`
	Warning      string   `json:"warning,omitempty"`
}

// Server holds what the handlers need.
type Server struct {
	Node          Node
	Store         journal.Store // this node's own
	Shards        shards.Directory
	Compliance    *compliance.Service
	Directory     *directory.Service
	Warning       func() string // if set, what /healthz adds
	OperatorToken string
	AuditorToken  string
	Metrics       *metrics.Metrics
	Logger        *slog.Logger
	// Registrations lists who is registered by SIP. It is nil for a folder that no relay runs on.
	Registrations func() ([]control.Registration, error)
	// ConnectBrowser answers a browser's offer. It is called only on the active relay.
	ConnectBrowser func(browser.Offer) (answer string, err error)
	// URL is the listener's. PublicURL, if set, is where browsers reach it.
	URL, PublicURL string

	signIns signInLimiter
	board   board.Board
}

func (s *Server) health(w http.ResponseWriter, _ *http.Request) error {
	health := s.Node.Health()
	if s.Warning != nil {
		health.Warning = strings.Trim(s.Warning()+"; "+health.Warning, "; ")
	}
	return reply(w, http.StatusOK, health)
}

func (s *Server) readiness(w http.ResponseWriter, _ *http.Request) error {
	if err := s.Node.Ready(); err != nil {
		return &statusError{http.StatusServiceUnavailable, fmt.Sprint(err)}
	}
	return reply(w, http.StatusOK, s.Node.Health())
}

// metrics gives exact figures for the process and its host only to the auditor; see metrics.Metrics.Public.
func (s *Server) metrics(w http.ResponseWriter, r *http.Request) error {
	extendDeadline(w)
	series := s.Metrics.Public()
	if who, err := s.identify(r); err == nil && who.Has(directory.Auditor) {
		series = s.Metrics.Registry
	}
	promhttp.HandlerFor(series, promhttp.HandlerOpts{}).ServeHTTP(w, r)
	return nil
}
