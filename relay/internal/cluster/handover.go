package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/cluster/failover"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// handoverTimeout outlasts the election of a new JetStream leader.
const handoverTimeout = 15 * time.Second

const pollStatusEvery = 5 * time.Millisecond

// Handover implements api.Node.
func (m *Member) Handover(ctx context.Context, to string) error {
	_, err := m.servingDriver()
	if err != nil {
		return err
	}
	epoch := m.Store.Position().Epoch
	m.enter(func(now controller.Time) { err = m.node.Handover(now, to) })
	if errors.Is(err, failover.ErrNoSuccessor) {
		return fmt.Errorf("%w: %w", control.ErrConflict, err)
	}
	if err != nil {
		return err
	}
	if err := m.awaitResignation(ctx, epoch); err != nil {
		return err
	}
	successor, err := m.awaitActiveNode(ctx)
	if err != nil {
		return err
	}
	if successor == m.Settings.Node || to != "" && successor != to {
		return fmt.Errorf("%w: the standby did not take over, and %s is active; see that standby's log",
			control.ErrConflict, successor)
	}
	return nil
}

// awaitResignation waits until the node has given up an epoch's active role, or has called that off.
func (m *Member) awaitResignation(ctx context.Context, epoch uint64) error {
	poll := time.Tick(pollStatusEvery)
	for m.status.Load().HandingOver {
		select {
		case <-poll:
		case <-ctx.Done():
			return fmt.Errorf("%w: the handover still waits for NATS", control.ErrUnavailable)
		}
	}
	if m.status.Load().Serving && m.Store.Position().Epoch == epoch {
		return fmt.Errorf("%w: NATS has no quorum, or no standby has kept up, so %s stays active",
			control.ErrConflict, m.Settings.Node)
	}
	return nil
}

func (m *Member) awaitActiveNode(ctx context.Context) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, handoverTimeout)
	defer cancel()
	poll := time.Tick(pollStatusEvery)
	for {
		if name := m.status.Load().ActiveNode; name != "" {
			return name, nil
		}
		select {
		case <-poll:
		case <-ctx.Done():
			const problem = "it has given up the active role, and no node has taken that yet"
			return "", fmt.Errorf("%w: %s", control.ErrUnavailable, problem)
		}
	}
}
