package desk

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/audit"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
	"github.com/talkstick/talkstick/relay/internal/engine"
)

const (
	// firstSweepAfter leaves the first moments of a term to the sessions that it resumes.
	firstSweepAfter = 3 * time.Second
	// restPerWork keeps a sweep to a fifth of one core.
	restPerWork = 4
)

var errBusy = fmt.Errorf("%w: an export or a check is reading the journal; repeat this when it is done", engine.ErrConflict)

// keepSweeping goes through all sessions: once to sign what a crash has left unsigned, and from then on to erase what is due.
func (t *Term) keepSweeping() {
	every := min(max(cmp.Or(t.Policy.Content, t.Policy.Metadata)/4, time.Second), time.Hour)
	for signed := false; !signed; signed = t.eachTurn("session/", t.signSessions) == nil {
		if !t.pause(min(firstSweepAfter, t.Policy.Checkpoints)) {
			return
		}
	}
	for failing := false; t.Policy.erases(); {
		err := t.eraseExpired()
		if err != nil && !failing && !errors.Is(err, errBusy) && t.ctx.Err() == nil {
			t.Logger.Warn("retention is held up, and is tried again", "unreachable_shard", errors.Is(err, shards.ErrUnreachable))
		}
		wait := every
		if failing = err != nil; failing {
			wait = min(every, time.Minute)
		}
		if !t.pause(wait) {
			return
		}
	}
}

// eachTurn works through the names of the streams of a kind, a few at a time.
func (t *Term) eachTurn(prefix journal.Stream, work func(names []string) error) error {
	for after := journal.Stream(""); ; {
		began := time.Now()
		streams, err := t.Store.Streams(prefix, after, streamsPerTurn)
		if err != nil || len(streams) == 0 {
			return err
		}
		names := make([]string, len(streams))
		for i, stream := range streams {
			names[i], after = stream.Name(), stream
		}
		if err := t.locked(func() error { return work(names) }); err != nil {
			return err
		}
		if !t.pause(min(restPerWork*time.Since(began), time.Second)) {
			return t.ctx.Err()
		}
	}
}

// erase runs work that erases, unless something is reading the journal as a whole.
func (t *Term) erase(work func() error) error {
	if !t.erasing.TryLock() {
		return errBusy
	}
	defer t.erasing.Unlock()
	return cmp.Or(work(), t.notary.Flush())
}

func (t *Term) cutoff(period time.Duration) controller.Time {
	if period == 0 {
		return 0
	}
	return t.now().Add(-period)
}

func (t *Term) eraseExpired() error {
	if err := t.fetchOrders(t.ctx); err != nil {
		return err
	}
	metadata, content := t.cutoff(t.Policy.Metadata), t.cutoff(cmp.Or(t.Policy.Content, t.Policy.Metadata))
	var held map[string]string
	heldAt := -1
	err := t.eachTurn("session/", func(ids []string) (err error) {
		if heldAt != len(t.orders.all) {
			if held, err = t.heldSessions(); err != nil {
				return err
			}
			heldAt = len(t.orders.all)
		}
		return t.erase(func() error {
			for _, id := range slices.DeleteFunc(ids, func(id string) bool { return held[id] != "" }) {
				if err := t.passOverDamage(t.expire(id, metadata, content)); err != nil {
					return err
				}
			}
			return nil
		})
	})
	if err != nil || metadata == 0 {
		return err
	}
	err = t.eachTurn(journal.Registrations, func(names []string) error {
		return t.erase(func() error { return t.expireRegistrations(names, metadata) })
	})
	return cmp.Or(err, t.locked(func() error { return t.erase(func() error { return t.notary.Prune(metadata) }) }))
}

// expire erases content by its own age, and the rest of a session by the time since it ended.
func (t *Term) expire(id string, metadata, content controller.Time) error {
	head, err := journal.HeadOrEmpty(t.Store, journal.SessionStream(id))
	switch {
	case err != nil || head.Count == 0 || head.First >= content:
		return err
	case head.Ended && head.Last < metadata:
		return t.dropSession(id, head.Last)
	}
	return cmp.Or(t.notary.Trim(journal.ContentStream(id), content), t.notary.Trim(journal.WarrantedStream(id), content))
}

func (t *Term) expireRegistrations(names []string, before controller.Time) error {
	for _, name := range names {
		stream := journal.Registrations + journal.Stream(name)
		head, err := journal.HeadOrEmpty(t.Store, stream)
		if err == nil && head.Ended && head.Last < before {
			err = t.notary.Drop(0, stream)
		}
		if err := t.passOverDamage(err); err != nil {
			return err
		}
	}
	return nil
}

func (t *Term) dropSession(id string, expired controller.Time) error {
	// A session may have had more dialogs than one write holds. They go first, so that none is left behind.
	for _, prefix := range []journal.Stream{journal.DialogStream(id, ""), journal.PhoneStream(id, "")} {
		if err := journal.EachStream(t.Store, prefix, func(stream journal.Stream) error { return t.notary.Drop(0, stream) }); err != nil {
			return err
		}
	}
	return t.notary.Drop(expired, streamsOf(id)...)
}

// heldSessions returns the reference of a hold for each session that has one.
func (t *Term) heldSessions() (map[string]string, error) {
	held := map[string]string{}
	for _, h := range t.orders.holds() {
		if h.Target == "" {
			held[h.Session] = h.Reference
			continue
		}
		for _, kind := range []journal.LabelKind{journal.LabelURI, journal.LabelGroup} {
			streams, err := t.Store.Labelled(kind, func(value string) bool { return uri.Same(value, h.Target) })
			if err != nil {
				return nil, err
			}
			for _, stream := range streams {
				held[stream.Name()] = h.Reference
			}
		}
	}
	return held, nil
}

// Erase erases a session of this shard that has ended, with its content. The reference names the request.
func (d *Desk) Erase(ctx context.Context, via, id, reference string) error {
	if err := cmp.Or(audit.CheckText("session", id), audit.CheckText("reference", reference)); err != nil {
		return err
	}
	var t *Term
	if err := d.active(ctx, func(active *Term) error { t = active; return nil }); err != nil {
		return err
	}
	if err := t.fetchOrders(ctx); err != nil {
		return fmt.Errorf("another shard may have a hold on it: %w", err)
	}
	own, _ := d.node.Local() // fetchOrders has read it
	if shard, err := shards.Find(ctx, d.node, journal.SessionStream(id)); err != nil || shard.Name != own.Name {
		return cmp.Or(err, fmt.Errorf("%w: session %s is on shard %s; ask that shard's active relay", engine.ErrConflict, id, shard.Name))
	}
	return t.locked(func() error { return t.erase(func() error { return t.eraseOnRequest(via, id, reference) }) })
}

func (t *Term) eraseOnRequest(via, id, reference string) error {
	head, headErr := t.Store.Head(journal.SessionStream(id))
	held, err := t.heldSessions()
	switch err = cmp.Or(headErr, err); {
	case err != nil:
		return err
	case held[id] != "":
		return fmt.Errorf("%w: session %s is under the legal hold %q", engine.ErrConflict, id, held[id])
	case !head.Ended:
		return fmt.Errorf("%w: session %s is live; it must end first", engine.ErrConflict, id)
	}
	erased := order{Erased: &audit.Gap{Kind: audit.GapErasure, From: head.First, To: head.Last}}
	if err := t.issue(Handling{Action: "session_erased", Via: via, Detail: id + ", under " + reference}, erased); err != nil {
		return err
	}
	return t.dropSession(id, 0)
}
