package compliance

import (
	"context"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/audit"
	"github.com/talkstick/talkstick/relay/internal/compliance/delivery"
)

// StandingWarrant is a warrant with its state: waiting, recording (or without content, open), expired or withdrawn.
type StandingWarrant struct {
	audit.Warrant
	State    string           `json:"state"`
	Delivery *delivery.Status `json:"delivery,omitempty"`
}

const stateWithdrawn = "withdrawn"

func isWarrant(reference string) func(order) bool {
	return func(o order) bool { return o.Warrant != nil && o.Warrant.Reference == reference }
}

// LodgeWarrant has a warrant's target recorded within its window. It reports false if that very one stands already.
func (s *Service) LodgeWarrant(ctx context.Context, caller Caller, w audit.Warrant) (lodged bool, err error) {
	if !w.Content {
		const problem = "must be true for a standing warrant, unless it names a mediation function; " +
			"metadata is journaled without one"
		return false, &controller.FieldError{Field: "content", Problem: problem}
	}
	if err := s.checkWindow(w); err != nil {
		return false, err
	}
	err = s.onceApproved(ctx, caller, Terms{Action: "warrant", Warrant: &w}, func() (err error) {
		lodged, err = s.lodge(ctx, caller, w)
		return err
	})
	return lodged, err
}

func (s *Service) lodge(ctx context.Context, caller Caller, w audit.Warrant) (lodged bool, err error) {
	handling := Handling{Action: "warrant_lodged", Caller: caller, Warrant: &w}
	return s.placeOrder(ctx, handling, order{Warrant: &w}, isWarrant(w.Reference))
}

func (s *Service) checkWindow(w audit.Warrant) error {
	if w.To <= s.now() {
		return &controller.FieldError{Field: "to", Problem: "has passed, so there is nothing left to record"}
	}
	return nil
}

// WithdrawWarrant ends a standing warrant early, and its delivery at once. What it has recorded stays.
func (s *Service) WithdrawWarrant(ctx context.Context, caller Caller, reference string) error {
	handling := Handling{Action: "warrant_withdrawn", Caller: caller, Detail: reference}
	return s.endOrders(ctx, handling, isWarrant(reference))
}

// Warrants lists all that were ever lodged.
func (s *Service) Warrants() ([]StandingWarrant, error) {
	o, err := loadOrders(s.Store)
	if err != nil {
		return nil, err
	}
	var deliveries deliveryOrders
	if err := deliveries.catchUp(s.Store); err != nil {
		return nil, err
	}
	now := s.now()
	list := []StandingWarrant{}
	for _, each := range deliveries.addTo(o).all {
		if each.Warrant == nil {
			continue
		}
		w := StandingWarrant{Warrant: *each.Warrant, Delivery: s.deliveryStatus(&deliveries, each.ID, o.ended[each.ID])}
		switch {
		case o.ended[each.ID]:
			w.State = stateWithdrawn
		case now >= w.To:
			w.State = "expired"
		case now < w.From:
			w.State = "waiting"
		case w.Content:
			w.State = "recording"
		default:
			w.State = "open"
		}
		list = append(list, w)
	}
	return list, nil
}
