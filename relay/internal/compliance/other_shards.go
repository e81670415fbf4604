package compliance

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/keyring"
)

// copyOrdersEvery is how long a warrant or hold can take to reach the other shards.
const copyOrdersEvery = time.Second

// keepCopyingOrders fetches the other shards' orders. Each shard fetches rather than being told,
// so that one which was down, or is new, catches up.
func (a *Active) keepCopyingOrders() {
	warned := false
	for a.sleep(copyOrdersEvery) {
		err := a.copyOrders(a.ctx) // it is tried again, and no erasure goes ahead without it
		lacksKey := errors.Is(err, keyring.ErrNoKey)
		if lacksKey && !warned {
			a.Logger.Error("another shard encrypts under a key that this node lacks; give all the same key file")
		}
		warned = lacksKey
	}
}

// copyOrders returns nil only if this shard now has every order of every other.
func (a *Active) copyOrders(ctx context.Context) error {
	own, err := a.node.Local()
	if err != nil {
		return err
	}
	names, err := a.node.Names(ctx)
	if err != nil {
		return err
	}
	var copying sync.WaitGroup // one shard that is down must not hold up the rest
	failures := make([]error, len(names))
	for i, name := range names {
		if name != own.Name {
			copying.Go(func() { failures[i] = a.copyOrdersFrom(ctx, name) })
		}
	}
	copying.Wait()
	failures = append(failures, a.update(a.applyOrders))
	return errors.Join(failures...)
}

func (a *Active) copyOrdersFrom(ctx context.Context, name string) error {
	shard, err := a.node.Open(ctx, name)
	if err != nil {
		return err
	}
	if err := a.copyOrdersStream(name, shard); err != nil {
		return err
	}
	return a.copyDeliveriesFrom(name, shard)
}

func (a *Active) copyOrdersStream(name string, shard journal.Store) error {
	head, err := journal.HeadOrEmpty(shard, ordersStream)
	if err != nil {
		return err
	}
	if copied, _ := a.ordersCopied.Load(name); head.Count == 0 || copied == head {
		return nil
	}
	theirs, err := loadOrders(shard)
	if err != nil {
		return err
	}
	for _, each := range theirs.all {
		if err := a.update(func() error { return a.copyOrder(name, each) }); err != nil {
			return err
		}
	}
	a.ordersCopied.Store(name, head)
	return nil
}

func (a *Active) copyOrder(shard string, o order) error {
	if err := a.applyOrders(); err != nil {
		return err
	}
	if a.orders.known[o.ID] || o.Erased != nil {
		return nil
	}
	from := Caller{Via: "shard " + shard}
	return a.issue(Handling{Action: "order_copied", Caller: from, Warrant: o.Warrant, Detail: o.ID}, o)
}
