package replay

import (
	"fmt"

	"github.com/talkstick/talkstick/projector/internal/timeline"
)

// addAlerts answers for a user who raised an alarm without joining.
func (a *answer) addAlerts(name string, catalog Catalog) {
	isFrom := addressesOf(name, catalog)
	alerted := false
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
}
