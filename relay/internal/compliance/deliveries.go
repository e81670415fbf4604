package compliance

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/audit"
	"github.com/talkstick/talkstick/relay/internal/compliance/delivery"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// deliveriesStream holds each delivery.Order, and so private keys. They are kept out of the orders stream because
// the first release would copy them between shards without their mediation function, and would record
// content for any warrant that it finds there. For that reason a warrant without content is only here.
const deliveriesStream journal.Stream = "audit/deliveries"

// deliveryOrders is the deliveries stream, as far as it has been read.
type deliveryOrders struct {
	read   uint64
	latest []delivery.Order // one for each warrant
}

func (d *deliveryOrders) catchUp(store journal.Source) error {
	return journal.Read(journal.OrEmpty(store), deliveriesStream, d.read+1, func(e *journal.Entry) error {
		var next delivery.Order
		if err := json.Unmarshal(e.Data, &next); err != nil {
			return fmt.Errorf("%w: %w", journal.ErrDamaged, err)
		}
		d.read = e.Seq
		if d.isNews(next) {
			d.latest = slices.DeleteFunc(d.latest, func(o delivery.Order) bool { return o.ID == next.ID })
			d.latest = append(d.latest, next)
		}
		return nil
	})
}

func (d *deliveryOrders) of(id string) (delivery.Order, bool) {
	i := slices.IndexFunc(d.latest, func(o delivery.Order) bool { return o.ID == id })
	if i < 0 {
		return delivery.Order{}, false
	}
	return d.latest[i], true
}

func (d *deliveryOrders) isNews(o delivery.Order) bool {
	present, found := d.of(o.ID)
	return !found || o.Issued > present.Issued
}

// addTo returns the orders with the warrants that only the deliveries stream has.
func (d *deliveryOrders) addTo(o *orders) *orders {
	whole := *o
	whole.all = slices.Clip(o.all)
	for _, each := range d.latest {
		if !o.known[each.ID] {
			whole.all = append(whole.all, order{ID: each.ID, Warrant: &each.Warrant})
		}
	}
	return &whole
}

// standing is orders.standing, with the warrants that record nothing.
func (a *Active) standing(wanted func(order) bool) []order {
	return a.deliveries.addTo(a.orders).standing(wanted)
}

func (a *Active) newSenders() *delivery.Senders {
	own, _ := a.node.Local() // it has the shard's name even while it has no store
	return delivery.New(delivery.Config{
		Shard: own.Name, Node: a.Node, Store: a.Store, Now: a.now, Save: a.saveProgress,
		Sync: func(ctx context.Context) error {
			_, err := a.requireActive(ctx)
			return err
		},
	})
}

func (a *Active) keepDelivering() {
	_ = a.update(a.applyOrders) // keepCopyingOrders tries again
	<-a.ctx.Done()
	a.senders.Close()
}

// saveProgress journals what has been delivered. If that fails, the next write does it.
func (a *Active) saveProgress() {
	a.mu.Lock()
	defer a.mu.Unlock()
	_ = a.write(nil)
}

// applyDeliveries reads any new delivery orders, and has those delivered whose warrants stand.
func (a *Active) applyDeliveries() error {
	err := a.deliveries.catchUp(a.Store)
	withdrawn := func(o delivery.Order) bool { return a.orders.ended[o.ID] }
	a.senders.Set(a.ctx, slices.DeleteFunc(slices.Clone(a.deliveries.latest), withdrawn))
	return err
}

// LodgeForDelivery is LodgeWarrant, and also has the warrant's X2 and X3 streamed to a mediation function.
// If the warrant stands already, its delivery begins, or carries on with this address and these certificates.
func (s *Service) LodgeForDelivery(
	ctx context.Context, caller Caller, w audit.Warrant, m audit.Mediation,
) (lodged bool, err error) {
	if err := s.checkWindow(w); err != nil && !s.isDelivered(w) {
		return false, err
	}
	if _, err := s.requireActive(ctx); err != nil { // a standby calls nobody
		return false, err
	}
	terms := Terms{Action: "warrant", Warrant: &w, Detail: "delivered " + delivery.Describe(m), mediation: m}
	err = s.onceApproved(ctx, caller, terms, func() (err error) {
		lodged, err = s.lodgeAndDeliver(ctx, caller, w, m)
		return err
	})
	return lodged, err
}

func (s *Service) lodgeAndDeliver(
	ctx context.Context, caller Caller, w audit.Warrant, m audit.Mediation,
) (lodged bool, err error) {
	if err := delivery.Check(ctx, m); err != nil {
		return false, err
	}
	if w.Content && s.checkWindow(w) == nil {
		lodged, err = s.lodge(ctx, caller, w)
		if err != nil {
			return false, err
		}
	}
	err = s.update(ctx, func(a *Active) error {
		ordered, err := a.orderDelivery(caller, w, m)
		lodged = lodged || ordered
		return err
	})
	return lodged, err
}

// isDelivered is true for a warrant that may have records left to deliver, though its window has passed.
func (s *Service) isDelivered(w audit.Warrant) bool {
	warrants, _ := s.Warrants()
	return slices.ContainsFunc(warrants, func(other StandingWarrant) bool {
		return other.Reference == w.Reference && other.Delivery != nil && other.State != stateWithdrawn
	})
}

// orderDelivery reports false if that very order stands already.
func (a *Active) orderDelivery(caller Caller, w audit.Warrant, m audit.Mediation) (bool, error) {
	if err := a.applyOrders(); err != nil {
		return false, err
	}
	next := delivery.Order{ID: rand.Text(), Issued: a.now(), Warrant: w, Mediation: m}
	action := "delivery_ordered"
	switch present := a.standing(isWarrant(w.Reference)); {
	case len(present) == 0 && w.Content:
		return false, fmt.Errorf("%w: it has just been withdrawn", control.ErrConflict)
	case len(present) == 0:
		action = "warrant_lodged"
	default:
		next.ID = present[0].ID
		next.Warrant.TimeZone = present[0].Warrant.TimeZone // as in placeOrder
		if !control.Same(present[0].Warrant, &next.Warrant) {
			return false, errOtherTerms
		}
	}
	if before, found := a.deliveries.of(next.ID); found {
		if before.Mediation == m {
			return false, nil
		}
		next.Issued = max(next.Issued, before.Issued+1)
	}
	return true, a.issueDelivery(Handling{Action: action, Caller: caller}, next)
}

func (a *Active) issueDelivery(h Handling, o delivery.Order) error {
	h.Warrant = &o.Warrant
	h.Detail = "delivered " + delivery.Describe(o.Mediation)
	data, _ := json.Marshal(o) // these types always encode
	recordErr := a.record(h, journal.Change{Stream: deliveriesStream, Data: data})
	// Also after a failure, since the order may be in the journal all the same.
	applyErr := a.applyOrders()
	if recordErr != nil {
		return recordErr
	}
	return applyErr
}

// copyDeliveriesFrom must follow the copying of a shard's other orders, or a withdrawn warrant would be delivered.
func (a *Active) copyDeliveriesFrom(name string, shard journal.Store) error {
	head, err := journal.HeadOrEmpty(shard, deliveriesStream)
	if err != nil {
		return err
	}
	if copied, _ := a.deliveriesCopied.Load(name); head.Count == 0 || copied == head {
		return nil
	}
	var theirs deliveryOrders
	if err := theirs.catchUp(shard); err != nil {
		return err
	}
	for _, each := range theirs.latest {
		err := a.update(func() error {
			if err := a.applyOrders(); err != nil || !a.deliveries.isNews(each) {
				return err
			}
			return a.issueDelivery(Handling{Action: "order_copied", Caller: Caller{Via: "shard " + name}}, each)
		})
		if err != nil {
			return err
		}
	}
	a.deliveriesCopied.Store(name, head)
	return nil
}

// deliveryStatus returns nil for a warrant that names no mediation function.
func (s *Service) deliveryStatus(d *deliveryOrders, id string, withdrawn bool) *delivery.Status {
	o, found := d.of(id)
	if !found {
		return nil
	}
	var senders *delivery.Senders
	if a := s.active.Load(); a != nil {
		senders = a.senders
	}
	return delivery.StatusOf(o, withdrawn, s.Store, senders)
}
