package compliance

import (
	"context"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/audit"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
)

// Hold keeps one session, or all of a user's or group's, from being erased.
type Hold struct {
	Reference string `json:"reference"`
	Session   string `json:"session,omitempty"`
	Target    string `json:"target,omitempty"`
}

func isHold(reference string) func(order) bool {
	return func(o order) bool { return o.Hold != nil && o.Hold.Reference == reference }
}

// PlaceHold puts a legal hold. It reports false if that very one stands already.
func (s *Service) PlaceHold(ctx context.Context, caller Caller, h Hold) (placed bool, err error) {
	if err := s.checkHold(ctx, h); err != nil {
		return false, err
	}
	handling := Handling{Action: "hold_placed", Caller: caller, Detail: h.Reference + " on " + h.Session + h.Target}
	return s.placeOrder(ctx, handling, order{Hold: &h}, isHold(h.Reference))
}

func (s *Service) checkHold(ctx context.Context, h Hold) error {
	if err := audit.CheckText("reference", h.Reference); err != nil {
		return err
	}
	if (h.Session == "") == (h.Target == "") {
		return &controller.FieldError{Field: "session", Problem: "give either it or target"}
	}
	if h.Target != "" {
		return audit.CheckTarget("target", h.Target)
	}
	// A mistyped id would protect nothing.
	_, err := shards.Find(ctx, s.node, journal.SessionStream(h.Session))
	return err
}

// LiftHold ends a legal hold.
func (s *Service) LiftHold(ctx context.Context, caller Caller, reference string) error {
	return s.endOrders(ctx, Handling{Action: "hold_lifted", Caller: caller, Detail: reference}, isHold(reference))
}

// Holds lists those that stand.
func (s *Service) Holds() ([]Hold, error) {
	o, err := loadOrders(s.Store)
	if err != nil {
		return nil, err
	}
	return o.holds(), nil
}

func (o *orders) holds() []Hold {
	holds := []Hold{}
	for _, each := range o.standing(func(each order) bool { return each.Hold != nil }) {
		holds = append(holds, *each.Hold)
	}
	return holds
}

// heldSessions returns the reference of a hold for each session that has one.
func (a *Active) heldSessions() (map[string]string, error) {
	held := map[string]string{}
	for _, h := range a.orders.holds() {
		if h.Target == "" {
			held[h.Session] = h.Reference
			continue
		}
		streams, err := audit.SessionsOf(a.Store, h.Target)
		if err != nil {
			return nil, err
		}
		for _, stream := range streams {
			held[stream.Name()] = h.Reference
		}
	}
	return held, nil
}
