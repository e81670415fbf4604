package cluster

import (
	"context"
	"fmt"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/active"
	"github.com/talkstick/talkstick/relay/internal/api"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
	"github.com/talkstick/talkstick/relay/internal/compliance"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/engine"
)

// Standalone is a relay with no cluster: it is always active, and its own disk makes a decision durable.
type Standalone struct {
	shards.Only
	name string
	role *active.Role
}

// StartStandalone resumes the sessions that are live in the store, and serves them.
func StartStandalone(roles *active.Manager) (*Standalone, error) {
	sessions, err := engine.LoadReplica(roles.Store)
	if err != nil {
		return nil, err
	}
	s := &Standalone{Only: shards.Only{Store: roles.Store}, name: roles.Settings.Node}
	roles.Compliance.Attach(s)
	s.role, err = roles.Start(active.Epoch{
		Number: roles.Store.Position().Epoch, Sessions: sessions, Cause: controller.Restart, Log: roles.Store,
		Format: func() int { return journal.Format },
		Key:    roles.Store.Keys().Newest,
	})
	if err != nil {
		return nil, err
	}
	return s, nil
}

// Serve stops cleanly once ctx is done.
func (s *Standalone) Serve(ctx context.Context) error {
	<-ctx.Done()
	defer s.role.Halt()
	s.role.SignAll()
	return s.role.Drain(false)
}

// ControlPlane implements api.Node.
func (s *Standalone) ControlPlane() (control.Plane, error) { return s.role.Driver, nil }

// Ready implements api.Node.
func (s *Standalone) Ready() error { return s.role.Driver.Ready() }

// Health implements api.Node.
func (s *Standalone) Health() api.Health { return api.Health{Role: "active", Node: s.name} }

// Handover implements api.Node.
func (s *Standalone) Handover(context.Context, string) error {
	return fmt.Errorf("%w: this relay runs without --nats, and so has no standby", control.ErrConflict)
}

// Retire implements api.Node.
func (s *Standalone) Retire(context.Context, string, compliance.Caller) error {
	return fmt.Errorf("%w: this relay runs without --nats, and so knows no shards", control.ErrConflict)
}
