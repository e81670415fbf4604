package relay

import (
	"context"
	"fmt"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/api"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
	"github.com/talkstick/talkstick/relay/internal/engine"
)

// alone is a relay with no cluster: it is always active, and its own disk makes a decision durable.
type alone struct {
	*service
	shards.Only
	name string
}

func (r *relay) startAlone() (*alone, error) {
	sessions, err := engine.LoadWarm(r.store)
	if err != nil {
		return nil, err
	}
	a := &alone{Only: shards.Only{Store: r.store}, name: r.settings.Node}
	r.desk.Attach(a)
	a.service, err = r.activate(term{sessions: sessions, log: r.store, history: r.store, epoch: r.store.Position().Epoch, cause: controller.Restart})
	return a, err
}

func (a *alone) Health() api.Health { return api.Health{Role: "active", Node: a.name} }

func (a *alone) Handover(context.Context, string) error {
	return fmt.Errorf("%w: this relay runs without --nats, and so has no standby", engine.ErrConflict)
}

func (a *alone) Retire(context.Context, string, string) error {
	return fmt.Errorf("%w: this relay runs without --nats, and so knows no shards", engine.ErrConflict)
}

func (a *alone) serve(ctx context.Context) error {
	<-ctx.Done()
	defer a.halt()
	a.office.SignAll()
	return a.drain((*engine.Engine).Stop)
}
