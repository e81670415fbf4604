package compliance

import (
	"context"
	"fmt"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// This file puts on record what operators, dispatchers and supervisors do. Their calls must not wait behind
// retention or signing, so they write without the lock, and the next round of signing covers them.

// maxFormat1Change keeps a batch within one NATS message, since the first release cannot read one in parts.
const maxFormat1Change = 256 << 10

// Sync returns nil if this relay is active, and its store shows all that has been written so far.
func (s *Service) Sync(ctx context.Context) error {
	_, err := s.requireActive(ctx)
	return err
}

// Record journals changes in one batch with the entry of the handling log that tells of them.
func (s *Service) Record(ctx context.Context, h Handling, changes ...journal.Change) error {
	a := s.active.Load()
	if a == nil {
		return fmt.Errorf("%w: it is not active", control.ErrUnavailable)
	}
	for _, change := range changes {
		if len(change.Data) > maxFormat1Change && a.Format() < journal.Format {
			return fmt.Errorf("%w: until all of the shard is upgraded, one change holds %d KiB; make it in parts",
				control.ErrFull, maxFormat1Change>>10)
		}
	}
	defer s.logUnsigned.Store(true)
	return a.engine.Apply(ctx, append(changes, a.handlingChange(h)))
}

// Note returns once an entry of the handling log is durable: on a standby, or during an outage, in the pending file.
func (s *Service) Note(ctx context.Context, h Handling) error {
	plane, err := s.node.ControlPlane()
	if err == nil {
		err = plane.Ready()
	}
	if err == nil {
		err = s.Record(context.WithoutCancel(ctx), h)
	}
	if err == nil {
		return nil
	}
	defer s.logUnsigned.Store(true)
	return s.addPending(h)
}

// signRecorded signs what Record has written, and journals what Note has left in the pending file.
func (a *Active) signRecorded() {
	due := a.logUnsigned.Swap(false)
	if !due {
		return
	}
	if err := a.update(a.signOwnStreams); err != nil {
		a.logUnsigned.Store(true)
	}
}
