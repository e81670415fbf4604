package compliance

import (
	"cmp"
	"errors"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
)

const (
	// firstSweepAfter leaves a relay's first moments as the active one to the sessions that it resumes.
	firstSweepAfter = 3 * time.Second
	// restPerWork keeps a sweep to a fifth of one core.
	restPerWork = 4
)

var sessionStreams = journal.SessionStream("")

// keepSweeping goes through all sessions: once to sign what a crash has left unsigned,
// and from then on to erase what is due.
func (a *Active) keepSweeping() {
	for a.sleep(min(firstSweepAfter, a.Policy.Checkpoints)) {
		if err := a.sweep(sessionStreams, a.signSessions); err == nil {
			break
		}
	}
	if a.Policy.erases() {
		a.keepErasing()
	}
}

func (a *Active) keepErasing() {
	every := min(max(cmp.Or(a.Policy.Content, a.Policy.Metadata)/4, time.Second), time.Hour)
	failing := false
	for a.ctx.Err() == nil {
		err := a.eraseExpired()
		if err != nil && !failing && !errors.Is(err, errBusy) && a.ctx.Err() == nil {
			unreachable := errors.Is(err, shards.ErrUnreachable)
			a.Logger.Warn("retention is held up, and is tried again", "unreachable_shard", unreachable)
		}
		failing = err != nil
		switch more := a.moreExpired.Swap(false); {
		case failing:
			a.sleep(min(every, time.Minute))
		case more:
			a.sleep(time.Second)
		default:
			a.sleep(every)
		}
	}
}

// sweep works through the names of the streams of a kind, a few at a time, with rests between.
func (a *Active) sweep(prefix journal.Stream, work func(names []string) error) error {
	var after journal.Stream
	for {
		began := time.Now()
		streams, err := a.Store.Streams(prefix, after, streamsPerTurn)
		if err != nil || len(streams) == 0 {
			return err
		}
		after = streams[len(streams)-1]
		names := make([]string, len(streams))
		for i, stream := range streams {
			names[i] = stream.Name()
		}
		if err := a.update(func() error { return work(names) }); err != nil {
			return err
		}
		if !a.sleep(min(restPerWork*time.Since(began), time.Second)) {
			return a.ctx.Err()
		}
	}
}

// cutoff returns the time before which what is kept for a period has expired, or 0 if it is kept for ever.
func (a *Active) cutoff(period time.Duration) controller.Time {
	if period == 0 {
		return 0
	}
	// In whole seconds, by which an export tells a horizon that it may show from the end of a stranger's call.
	return controller.TimeOf(a.now().Add(-period).UTC().Truncate(time.Second))
}

func (a *Active) eraseExpired() error {
	if err := a.copyOrders(a.ctx); err != nil { // another shard may have been given a hold
		return err
	}
	return a.expireOwn()
}

// expireOwn erases what has expired, by the holds that this shard knows of.
func (a *Active) expireOwn() error {
	metadata := a.cutoff(a.Policy.Metadata)
	content := a.cutoff(cmp.Or(a.Policy.Content, a.Policy.Metadata))
	if err := a.expireSessions(metadata, content); err != nil {
		return err
	}
	if metadata == 0 {
		return nil
	}
	err := a.sweep(journal.Registrations, func(names []string) error {
		return a.erase(func() error { return a.expireRegistrations(names, metadata) })
	})
	if err != nil {
		return err
	}
	return a.update(func() error {
		return a.erase(func() error { return a.notary.Prune(metadata) })
	})
}

func (a *Active) expireSessions(metadata, content controller.Time) error {
	var held map[string]string
	ordersSeen := -1
	return a.sweep(sessionStreams, func(ids []string) (err error) {
		if ordersSeen != len(a.orders.all) { // a hold may be placed in mid-sweep
			held, err = a.heldSessions()
			if err != nil {
				return err
			}
			ordersSeen = len(a.orders.all)
		}
		return a.erase(func() error {
			for _, id := range ids {
				if held[id] != "" {
					continue
				}
				if err := a.passOverDamage(a.expireSession(id, metadata, content)); err != nil {
					return err
				}
			}
			return nil
		})
	})
}

// expireSession erases content by its own age, and so the rest of a live session. One that has ended goes whole.
func (a *Active) expireSession(id string, metadata, content controller.Time) error {
	head, err := journal.HeadOrEmpty(a.Store, journal.SessionStream(id))
	if err != nil {
		return err
	}
	if head.Count == 0 || head.First >= content {
		return nil
	}
	if head.Ended && head.Last < metadata {
		return a.dropSession(id, metadata)
	}
	// Each of these, even if another is damaged.
	recordedErr := a.notary.Trim(journal.ContentStream(id), content)
	warrantedErr := a.notary.Trim(journal.WarrantedStream(id), content)
	if err := errors.Join(recordedErr, warrantedErr); err != nil && !errors.Is(err, journal.ErrDamaged) {
		return err
	}
	var liveErr error
	if !head.Ended && head.First < metadata {
		liveErr = a.expireLive(id, metadata)
	}
	return errors.Join(recordedErr, warrantedErr, liveErr)
}

func (a *Active) expireRegistrations(names []string, before controller.Time) error {
	for _, name := range names {
		stream := journal.Registrations + journal.Stream(name)
		head, err := journal.HeadOrEmpty(a.Store, stream)
		if err == nil && head.Ended && head.Last < before {
			err = a.notary.Drop(0, stream)
		}
		if err := a.passOverDamage(err); err != nil {
			return err
		}
	}
	return nil
}
