package compliance

import (
	"context"
	"fmt"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/audit"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
	"github.com/talkstick/talkstick/relay/internal/control"
)

var errBusy = fmt.Errorf("%w: an export or a check is reading the journal; repeat this when it is done",
	control.ErrConflict)

// erase runs work that erases, unless something is reading the journal as a whole.
func (a *Active) erase(work func() error) error {
	if !a.erasing.TryLock() {
		return errBusy
	}
	defer a.erasing.Unlock()
	return a.flushAfter(work)
}

// dropSession erases all streams of a session. For one that has expired, the ledger is told the limit of retention.
func (a *Active) dropSession(id string, expired controller.Time, also ...journal.Change) error {
	drop := func(stream journal.Stream) error { return a.notary.Drop(0, stream) }
	// A session may have had more dialogs than one write holds. They go first, so that none is left behind.
	prefixes := []journal.Stream{
		journal.DialogStream(id, ""), journal.PhoneStream(id, ""), journal.SecretStream(id, ""),
	}
	for _, prefix := range prefixes {
		if err := journal.EachStream(a.Store, prefix, drop); err != nil {
			return err
		}
	}
	return a.notary.DropWith(also, expired, append(streamsOf(id), journal.StartStream(id))...)
}

// Erase erases a session of this shard that has ended, with its content. The reference names the request.
func (s *Service) Erase(ctx context.Context, caller Caller, id, reference string) error {
	if err := audit.CheckText("session", id); err != nil {
		return err
	}
	if err := audit.CheckText("reference", reference); err != nil {
		return err
	}
	terms := Terms{Action: "erasure", Detail: id + ", under " + reference}
	return s.onceApproved(ctx, caller, terms, func() error { return s.eraseSession(ctx, caller, id, reference) })
}

func (s *Service) eraseSession(ctx context.Context, caller Caller, id, reference string) error {
	_, done, err := s.roomToErase(func(trial *Active) error { return trial.eraseOnRequest(caller, id, reference) })
	if err != nil {
		return err
	}
	defer done()
	a, err := s.requireActive(ctx)
	if err != nil {
		return err
	}
	if err := a.copyOrders(ctx); err != nil {
		return fmt.Errorf("another shard may have a hold on it: %w", err)
	}
	if err := s.requireOwnSession(ctx, id); err != nil {
		return err
	}
	return a.update(func() error {
		return a.erase(func() error { return a.eraseOnRequest(caller, id, reference) })
	})
}

func (s *Service) requireOwnSession(ctx context.Context, id string) error {
	own, err := s.node.Local()
	if err != nil {
		return err
	}
	shard, err := shards.Find(ctx, s.node, journal.SessionStream(id))
	if err != nil {
		return err
	}
	if shard.Name != own.Name {
		return fmt.Errorf("%w: session %s is on shard %s; ask that shard's active relay",
			control.ErrConflict, id, shard.Name)
	}
	return nil
}

func (a *Active) eraseOnRequest(caller Caller, id, reference string) error {
	head, err := a.Store.Head(journal.SessionStream(id))
	if err != nil {
		return err
	}
	held, err := a.heldSessions()
	if err != nil {
		return err
	}
	if held[id] != "" {
		return fmt.Errorf("%w: session %s is under the legal hold %q", control.ErrConflict, id, held[id])
	}
	if !head.Ended {
		return fmt.Errorf("%w: session %s is live; it must end first", control.ErrConflict, id)
	}
	handling := Handling{Action: "session_erased", Caller: caller, Detail: id + ", under " + reference}
	trace := order{Erased: &audit.Gap{Kind: audit.GapErasure, From: head.First, To: head.Last}}
	// In one write with the erasure, so that no crash leaves either without the other.
	if err := a.dropSession(id, 0, append(orderChanges(trace), a.handlingChange(handling))...); err != nil {
		return err
	}
	return a.applyOrdersAfter(a.signOwnStreams())
}
