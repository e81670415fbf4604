package replay

import (
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector"
)

func (p *printer) state(end *finalState, shows func(id string) bool) {
	v := end.Machine.View()
	p.printf("")
	p.printf("State at %s (%s)", p.offset(end.at), p.clock.exact(end.at))
	p.printf("  G: %s", describeFloor(v.FloorStatus))
	p.emergency(v.Emergency)
	for _, m := range v.Participants {
		if shows(m.ID) && v.Role != controller.Client {
			p.printf("  P %s: %s%s", m.ID, m.State, describeMediaFault(m.MediaFault))
		}
	}
	p.handsets(end.handsets, "", "")
	for _, f := range v.Floors {
		p.printf("  [%s] G: %s", f.ID, describeFloor(f.FloorStatus))
		for _, m := range f.Participants {
			if shows(m.ID) {
				p.printf("  [%s] P %s: %s", f.ID, m.ID, m.State)
			}
		}
		p.handsets(end.handsets, f.ID, "["+f.ID+"] ")
	}
}

func (p *printer) emergency(e *controller.Emergency) {
	if e == nil {
		return
	}
	for _, a := range e.Alarms {
		taken := "not acknowledged"
		if a.AcknowledgedAt != 0 {
			taken = "acknowledged by " + a.AcknowledgedBy + " at " + p.offset(a.AcknowledgedAt)
		}
		p.printf("  Alarm of %s: %s since %s, %s", a.Participant, a.Kind, p.offset(a.Since), taken)
	}
}

func (p *printer) handsets(all []handsetState, floor, prefix string) {
	for _, h := range all {
		source := "inferred from the traffic"
		if h.Exact {
			source = "exact, from its own journal"
		}
		if h.Floor == floor {
			p.printf("  %sU %s: %s (%s)", prefix, h.ID, h.State, source)
		}
	}
}

func describeMediaFault(fault controller.Cause) string {
	if fault == "" {
		return ""
	}
	return " (media fault: " + string(fault) + ")"
}

func describeFloor(f controller.FloorStatus) string {
	text := string(f.State)
	if f.Holder != nil {
		text += ", held by " + *f.Holder
	}
	if len(f.Queue) > 0 {
		text += "; queue: " + strings.Join(f.Queue, " ")
	}
	return text
}

func (p *printer) differences(first []projector.Difference, total int) {
	p.printf("")
	if total == 0 {
		p.printf("Checked: today's rules give every decision that the journal records.")
		return
	}
	p.printf("Today's rules differ from the record at %d events. The entries above are what was really sent;", total)
	p.printf("the state is that which today's rules reach.")
	for _, d := range first {
		p.printf("  entry %d at %s", d.Seq, p.offset(d.At))
		p.printf("    recorded: %s", strings.Join(d.Recorded, "; "))
		p.printf("    today:    %s", strings.Join(d.Today, "; "))
	}
}
