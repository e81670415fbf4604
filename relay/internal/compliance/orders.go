package compliance

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/audit"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// order is a standing warrant, a legal hold, the end of either, or the trace of an erasure. It is stored
// as this JSON in the orders stream. None is ever changed, so shards can merge theirs in any sequence.
type order struct {
	ID      string         `json:"id"`
	Warrant *audit.Warrant `json:"warrant,omitempty"`
	Hold    *Hold          `json:"hold,omitempty"`
	Ends    string         `json:"ends,omitempty"`   // the id of another
	Erased  *audit.Gap     `json:"erased,omitempty"` // for exports to declare; it stays with its shard
}

// orders is the orders stream, as far as it has been read.
type orders struct {
	all          []order
	known, ended map[string]bool // by id
}

func loadOrders(store journal.Source) (*orders, error) {
	o := &orders{known: map[string]bool{}, ended: map[string]bool{}}
	if err := o.catchUp(store); err != nil {
		return nil, err
	}
	return o, nil
}

func (o *orders) catchUp(store journal.Source) error {
	err := journal.Read(store, ordersStream, uint64(len(o.all))+1, func(e *journal.Entry) error {
		var next order
		if err := json.Unmarshal(e.Data, &next); err != nil {
			return fmt.Errorf("%w: %w", journal.ErrDamaged, err)
		}
		o.all = append(o.all, next)
		o.known[next.ID] = true
		o.ended[next.Ends] = true
		return nil
	})
	if errors.Is(err, journal.ErrNotFound) {
		return nil
	}
	return err
}

// standing returns the orders that have not been ended, of those that wanted picks.
func (o *orders) standing(wanted func(order) bool) []order {
	return slices.DeleteFunc(slices.Clone(o.all), func(each order) bool { return o.ended[each.ID] || !wanted(each) })
}

func (o *orders) taps(now controller.Time) (taps []control.Tap) {
	for _, each := range o.standing(func(each order) bool { return each.Warrant != nil && each.Warrant.To > now }) {
		taps = append(taps, control.Tap{Target: each.Warrant.Target, From: each.Warrant.From, To: each.Warrant.To})
	}
	return taps
}

// issue journals orders with their entry in the handling log, and puts them into effect.
func (a *Active) issue(h Handling, issued ...order) error {
	return a.applyOrdersAfter(a.record(h, orderChanges(issued...)...))
}

func orderChanges(issued ...order) (changes []journal.Change) {
	for _, each := range issued {
		each.ID = cmp.Or(each.ID, rand.Text())
		data, _ := json.Marshal(each) // these types always encode
		changes = append(changes, journal.Change{Stream: ordersStream, Data: data})
	}
	return changes
}

func (a *Active) applyOrdersAfter(recordErr error) error {
	// Also after a failure, since the orders may be in the journal all the same.
	applyErr := a.applyOrders()
	if recordErr != nil {
		return recordErr
	}
	return applyErr
}

// applyOrders reads any new orders from the journal, and gives the engine the taps that follow from them.
// It starts and stops deliveries likewise.
func (a *Active) applyOrders() error {
	if err := a.orders.catchUp(a.Store); err != nil {
		return err
	}
	return errors.Join(a.applyTaps(), a.applyDeliveries())
}

func (a *Active) applyTaps() error {
	if a.ordersApplied == len(a.orders.all) {
		return nil
	}
	if err := a.engine.SetTaps(a.ctx, a.orders.taps(a.now())); err != nil {
		return err
	}
	a.ordersApplied = len(a.orders.all)
	return nil
}

var errOtherTerms = fmt.Errorf("%w: reference: it stands already, with other terms; end that first",
	control.ErrConflict)

// placeOrder issues an order, and reports false if that very one stands already.
func (s *Service) placeOrder(
	ctx context.Context, h Handling, next order, sameReference func(order) bool,
) (placed bool, err error) {
	err = s.update(ctx, func(a *Active) error {
		if err := a.applyOrders(); err != nil {
			return err
		}
		present := a.standing(sameReference)
		if len(present) == 0 {
			placed = true
			return a.issue(h, next)
		}
		next.ID = present[0].ID
		if next.Warrant != nil { // its time zone is no term, and the first release keeps none
			next.Warrant = new(*next.Warrant)
			next.Warrant.TimeZone = present[0].Warrant.TimeZone
		}
		if !control.Same(&present[0], &next) {
			return errOtherTerms
		}
		return nil
	})
	return placed, err
}

// endOrders ends every standing order with a reference. Two shards may each have been given one.
func (s *Service) endOrders(ctx context.Context, h Handling, sameReference func(order) bool) error {
	return s.update(ctx, func(a *Active) error {
		var ends []order
		for _, present := range a.standing(sameReference) {
			ends = append(ends, order{Ends: present.ID})
		}
		if len(ends) == 0 {
			return fmt.Errorf("reference %.80q %w", h.Detail, control.ErrNotFound)
		}
		return a.issue(h, ends...)
	})
}
