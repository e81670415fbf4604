package compliance

import (
	"testing"

	"github.com/talkstick/talkstick/projector/audit"
	"github.com/talkstick/talkstick/relay/internal/compliance/delivery"
)

// deliver has a warrant on Alice delivered to a function that cannot be called, as it has no address.
func (r *rig) deliver(timeZone string) error {
	w := audit.Warrant{Reference: "W", Target: uriOf("alice"), To: r.time().Add(day), TimeZone: timeZone}
	return r.work.update(func() error {
		_, err := r.work.orderDelivery(tester, w, audit.Mediation{})
		return err
	})
}

func TestADryRunDeliversNothing(t *testing.T) {
	r := newRig(t, Policy{})
	defer r.work.senders.Close()
	r.must(r.deliver(""))
	r.fillDisk()
	var trial *Active
	_, done, err := r.roomToErase(func(a *Active) error {
		trial = a
		return a.applyOrders()
	})
	r.must(err)
	done()
	trial.senders.Close() // which waits for any that it has started
	if status := delivery.StatusOf(trial.deliveries.latest[0], false, r.store, trial.senders); status.Problem != "" {
		t.Errorf("it has tried to connect: %+v", status)
	}
}

func TestATimeZoneIsNoTermOfADeliveredWarrant(t *testing.T) {
	r := newRig(t, Policy{})
	defer r.work.senders.Close()
	r.must(r.deliver("")) // as the first release keeps it
	r.must(r.deliver("+01:00"))
	r.expectLog("warrant_lodged")
}
