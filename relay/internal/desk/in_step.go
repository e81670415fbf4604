package desk

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/talkstick/talkstick/journal"
)

// inStepEvery is how long a warrant or hold can take to reach the other shards.
const inStepEvery = time.Second

// keepInStep copies the other shards' orders. Each shard fetches rather than being told, so that one which was down, or is new, catches up.
func (t *Term) keepInStep() {
	for t.pause(inStepEvery) {
		_ = t.fetchOrders(t.ctx) // it is tried again, and no erasure goes ahead without it
	}
}

// fetchOrders returns nil only if this shard now has every order of every other.
func (t *Term) fetchOrders(ctx context.Context) error {
	own, ownErr := t.node.Local()
	names, err := t.node.Names(ctx)
	if err = errors.Join(ownErr, err); err != nil {
		return err
	}
	var each sync.WaitGroup // one shard that is down must not hold up the rest
	failures := make([]error, len(names))
	for i, name := range names {
		if name != own.Name {
			each.Go(func() { failures[i] = t.fetchFrom(ctx, name) })
		}
	}
	each.Wait()
	return errors.Join(append(failures, t.locked(t.obey))...)
}

func (t *Term) fetchFrom(ctx context.Context, name string) error {
	shard, err := t.node.Open(ctx, name)
	if err != nil {
		return err
	}
	head, err := journal.HeadOrEmpty(shard, ordersStream)
	if seen, _ := t.fetched.Load(name); err != nil || head.Count == 0 || seen == head {
		return err
	}
	theirs, err := loadOrders(shard)
	for _, each := range theirs.all {
		if err != nil {
			break
		}
		err = t.locked(func() error {
			if err := t.obey(); err != nil || t.orders.known[each.ID] || each.Erased != nil {
				return err
			}
			return t.issue(Handling{Action: "order_copied", Via: "shard " + name, Warrant: each.Warrant, Detail: each.ID}, each)
		})
	}
	if err == nil {
		t.fetched.Store(name, head)
	}
	return err
}
