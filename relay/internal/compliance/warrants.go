package compliance

import (
	"context"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/audit"
)

// StandingWarrant is a warrant with its state: waiting, recording, expired or withdrawn.
type StandingWarrant struct {
	audit.Warrant
	State string `json:"state"`
}

func isWarrant(reference string) func(order) bool {
	return func(o order) bool { return o.Warrant != nil && o.Warrant.Reference == reference }
}

// LodgeWarrant has a warrant's target recorded within its window. It reports false if that very one stands already.
func (s *Service) LodgeWarrant(ctx context.Context, via string, w audit.Warrant) (lodged bool, err error) {
	if !w.Content {
		const problem = "must be true for a standing warrant; metadata is journaled without one"
		return false, &controller.FieldError{Field: "content", Problem: problem}
	}
	if w.To <= s.now() {
		return false, &controller.FieldError{Field: "to", Problem: "has passed, so there is nothing left to record"}
	}
	handling := Handling{Action: "warrant_lodged", Via: via, Warrant: &w}
	return s.placeOrder(ctx, handling, order{Warrant: &w}, isWarrant(w.Reference))
}

// WithdrawWarrant ends a standing warrant early. What it has recorded stays.
func (s *Service) WithdrawWarrant(ctx context.Context, via, reference string) error {
	return s.endOrders(ctx, Handling{Action: "warrant_withdrawn", Via: via, Detail: reference}, isWarrant(reference))
}

// Warrants lists all that were ever lodged.
func (s *Service) Warrants() ([]StandingWarrant, error) {
	o, err := loadOrders(s.Store)
	if err != nil {
		return nil, err
	}
	now := s.now()
	list := []StandingWarrant{}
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
	return list, nil
}
