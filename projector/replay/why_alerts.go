package replay

import (
	"fmt"

	"github.com/talkstick/talkstick/projector/internal/timeline"
	"github.com/talkstick/talkstick/projector/uri"
)

// addAlerts answers for a user who raised an alarm without joining, and reports whether the name is such a one's.
func (a *answer) addAlerts(name string, catalog Catalog) (alerted bool) {
	isFrom := func(address string) bool {
		return uri.Names(name, address) || catalog != nil && uri.Same(catalog.UserURI(name), address)
	}
	for _, m := range a.timeline.Marks {
		if m.AlertFrom == "" || !isFrom(m.AlertFrom) {
			continue
		}
		alert := m.Statement
		alert.Text = fmt.Sprintf("%s sent an alert to session %s from outside the call, "+
			"which raises the alarm but does not ask for the floor.", timeline.Printable(m.AlertFrom), a.Session)
		a.Calls = append(a.Calls, &alert)
		alerted = true
	}
	if alerted {
		a.addEmergencies(a.timed)
	}
	return alerted
}
