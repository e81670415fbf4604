package cluster

import (
	"context"
	"fmt"

	"github.com/talkstick/talkstick/relay/internal/api"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
	"github.com/talkstick/talkstick/relay/internal/compliance"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// Stopped is the api.Node of a data folder that no relay is running on. It can only be read.
type Stopped struct {
	shards.Only
	Dir, Node string
}

// Ready implements api.Node.
func (s Stopped) Ready() error {
	return fmt.Errorf("%w: none is running on %s, and this needs one", control.ErrUnavailable, s.Dir)
}

// ControlPlane implements api.Node.
func (s Stopped) ControlPlane() (control.Plane, error) { return nil, s.Ready() }

// Health implements api.Node.
func (s Stopped) Health() api.Health { return api.Health{Role: "stopped", Node: s.Node} }

// Handover implements api.Node.
func (s Stopped) Handover(context.Context, string) error { return s.Ready() }

// Retire implements api.Node.
func (s Stopped) Retire(context.Context, string, compliance.Caller) error { return s.Ready() }
