package desk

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
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
	"github.com/talkstick/talkstick/relay/internal/engine"
)

// Hold keeps one session, or all of a user's or group's, from being erased.
type Hold struct {
	Reference string `json:"reference"`
	Session   string `json:"session,omitempty"`
	Target    string `json:"target,omitempty"`
}

// order is an entry of the orders stream, as JSON. None is ever changed, so shards can merge theirs in any order.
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
	known, ended map[string]bool
}

func loadOrders(store journal.Source) (*orders, error) {
	o := &orders{known: map[string]bool{}, ended: map[string]bool{}}
	return o, o.catchUp(store)
}

func (o *orders) catchUp(store journal.Source) error {
	err := journal.Read(store, ordersStream, uint64(len(o.all))+1, func(e *journal.Entry) error {
		var next order
		if err := json.Unmarshal(e.Data, &next); err != nil {
			return fmt.Errorf("%w: %w", journal.ErrDamaged, err)
		}
		o.all, o.known[next.ID], o.ended[next.Ends] = append(o.all, next), true, true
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

func (o *orders) taps(now controller.Time) (taps []engine.Tap) {
	for _, each := range o.standing(func(each order) bool { return each.Warrant != nil && each.Warrant.To > now }) {
		taps = append(taps, engine.Tap{Target: each.Warrant.Target, From: each.Warrant.From, To: each.Warrant.To})
	}
	return taps
}

// issue journals orders with their entry in the handling log, and puts them into effect.
func (t *Term) issue(h Handling, issued ...order) error {
	var changes []journal.Change
	for _, each := range issued {
		each.ID = cmp.Or(each.ID, rand.Text())
		data, _ := json.Marshal(each) // these types always encode
		changes = append(changes, journal.Change{Stream: ordersStream, Data: data})
	}
	return cmp.Or(t.record(h, changes...), t.obey())
}

// obey follows the journal rather than the calls, since one that failed may take effect all the same.
func (t *Term) obey() error {
	if err := t.orders.catchUp(t.Store); err != nil || t.obeyed == len(t.orders.all) {
		return err
	}
	taps := t.orders.taps(t.now())
	err := t.do(t.ctx, func(e *engine.Engine) error { e.SetTaps(taps); return nil })
	if err == nil {
		t.obeyed = len(t.orders.all)
	}
	return err
}

// place issues an order, and reports false if that very one stands already.
func (d *Desk) place(ctx context.Context, h Handling, next order, sameReference func(order) bool) (placed bool, err error) {
	err = d.active(ctx, func(t *Term) error {
		if err := t.obey(); err != nil {
			return err
		}
		present := t.orders.standing(sameReference)
		if placed = len(present) == 0; placed {
			return t.issue(h, next)
		}
		if next.ID = present[0].ID; !engine.Same(&present[0], &next) {
			return fmt.Errorf("%w: reference: it stands already, with other terms; end that first", engine.ErrConflict)
		}
		return nil
	})
	return placed, err
}

func (d *Desk) end(ctx context.Context, h Handling, sameReference func(order) bool) error {
	return d.active(ctx, func(t *Term) error {
		var ends []order
		for _, present := range t.orders.standing(sameReference) {
			ends = append(ends, order{Ends: present.ID})
		}
		if len(ends) == 0 {
			return fmt.Errorf("reference %.80q %w", h.Detail, engine.ErrNotFound)
		}
		return t.issue(h, ends...)
	})
}

func isWarrant(reference string) func(order) bool {
	return func(o order) bool { return o.Warrant != nil && o.Warrant.Reference == reference }
}

func isHold(reference string) func(order) bool {
	return func(o order) bool { return o.Hold != nil && o.Hold.Reference == reference }
}

// Lodge has a warrant's target recorded within its window.
func (d *Desk) Lodge(ctx context.Context, via string, w audit.Warrant) (lodged bool, err error) {
	switch {
	case !w.Content:
		return false, &controller.FieldError{Field: "content", Problem: "must be true for a standing warrant; metadata is journaled without one"}
	case w.To <= d.now():
		return false, &controller.FieldError{Field: "to", Problem: "has passed, so there is nothing left to record"}
	}
	return d.place(ctx, Handling{Action: "warrant_lodged", Via: via, Warrant: &w}, order{Warrant: &w}, isWarrant(w.Reference))
}

// Withdraw ends a standing warrant early. What it has recorded stays.
func (d *Desk) Withdraw(ctx context.Context, via, reference string) error {
	return d.end(ctx, Handling{Action: "warrant_withdrawn", Via: via, Detail: reference}, isWarrant(reference))
}

// StandingWarrant is a warrant with its state: waiting, recording, expired or withdrawn.
type StandingWarrant struct {
	audit.Warrant
	State string `json:"state"`
}

// Warrants lists all that were ever lodged.
func (d *Desk) Warrants() ([]StandingWarrant, error) {
	o, err := loadOrders(d.Store)
	list, now := []StandingWarrant{}, d.now()
	for _, each := range o.all {
		switch w := each.Warrant; {
		case w == nil:
		case o.ended[each.ID]:
			list = append(list, StandingWarrant{*w, "withdrawn"})
		case now >= w.To:
			list = append(list, StandingWarrant{*w, "expired"})
		case now < w.From:
			list = append(list, StandingWarrant{*w, "waiting"})
		default:
			list = append(list, StandingWarrant{*w, "recording"})
		}
	}
	return list, err
}

// Place puts a legal hold.
func (d *Desk) Place(ctx context.Context, via string, h Hold) (placed bool, err error) {
	switch err = audit.CheckText("reference", h.Reference); {
	case err != nil:
	case (h.Session == "") == (h.Target == ""):
		err = &controller.FieldError{Field: "session", Problem: "give either it or target"}
	case h.Target != "":
		err = audit.CheckTarget("target", h.Target)
	default: // a mistyped id would protect nothing
		_, err = shards.Find(ctx, d.node, journal.SessionStream(h.Session))
	}
	if err != nil {
		return false, err
	}
	handling := Handling{Action: "hold_placed", Via: via, Detail: h.Reference + " on " + h.Session + h.Target}
	return d.place(ctx, handling, order{Hold: &h}, isHold(h.Reference))
}

// Lift ends a legal hold.
func (d *Desk) Lift(ctx context.Context, via, reference string) error {
	return d.end(ctx, Handling{Action: "hold_lifted", Via: via, Detail: reference}, isHold(reference))
}

// Holds lists those that stand.
func (d *Desk) Holds() ([]Hold, error) {
	o, err := loadOrders(d.Store)
	return o.holds(), err
}

func (o *orders) holds() []Hold {
	holds := []Hold{}
	for _, each := range o.standing(func(each order) bool { return each.Hold != nil }) {
		holds = append(holds, *each.Hold)
	}
	return holds
}
