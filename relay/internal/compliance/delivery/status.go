package delivery

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

const (
	stateConnecting  = "connecting"
	stateConnected   = "connected"
	stateInterrupted = "interrupted"
	stateFinished    = "finished" // the window has closed, and all of it is confirmed
	stateStopped     = "stopped"  // the warrant was withdrawn before that
	stateUnknown     = "unknown"  // only the active relay knows
)

// Status is how the delivery of a warrant stands on one shard. It holds no credential.
type Status struct {
	Address string `json:"address"`
	State   string `json:"state"`
	Problem string `json:"problem,omitempty"`
	Totals
	CertificateExpires controller.Time `json:"certificate_expires,omitempty"`
}

// StatusOf takes nil for the senders of a relay that is not active, and then goes by the journal alone.
func StatusOf(order Order, withdrawn bool, store journal.Store, all *Senders) *Status {
	status := &Status{Address: order.Mediation.Address, State: stateUnknown}
	if chain, err := parseCertificates("certificate", order.Mediation.Certificate); err == nil {
		status.CertificateExpires = controller.TimeOf(chain[0].NotAfter)
	}
	var (
		confirmed progressEntry
		loaded    bool
	)
	if all != nil {
		confirmed, loaded = all.describe(order.ID, status)
	}
	if !loaded {
		confirmed, _ = lastProgress(store, order.ID) // what cannot be read counts as not confirmed
	}
	status.Totals = confirmed.Totals
	switch {
	case confirmed.Finished:
		status.State = stateFinished
		status.Problem = ""
	case withdrawn:
		status.State = stateStopped
		status.Problem = ""
	}
	return status
}

// describe fills in how a sender's connection stands, and returns its progress.
func (all *Senders) describe(id string, status *Status) (_ progressEntry, loaded bool) {
	all.mu.Lock()
	s := all.byID[id]
	all.mu.Unlock()
	if s == nil {
		status.State = stateConnecting
		return progressEntry{}, false
	}
	s.stateMu.Lock()
	defer s.stateMu.Unlock()
	status.State = s.state
	if s.problem != nil {
		status.Problem = s.problem.Error()
	}
	return s.progress.snapshot()
}
