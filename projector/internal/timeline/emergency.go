package timeline

import (
	"fmt"

	"github.com/talkstick/talkstick/controller"
)

// onEmergency marks each alarm from its start to its end, and who has acknowledged or ended it.
func (b *Builder) onEmergency(a *controller.Action) {
	name := b.nameOf(a.Who)
	var m *Mark
	switch a.Cause {
	case controller.EmergencyBegan:
		kind := emergencyWords(b.event.Emergency)
		text := fmt.Sprintf("%s called %s.", name, kind)
		if b.event.By != "" {
			text = fmt.Sprintf("%s was put in %s by %s.", name, kind, b.actor())
		}
		m = b.mark(MarkEmergency, plain(b.event.Emergency), b.now, a.Cause, text)
		if b.event.Alert {
			m.AlertFrom = a.Who
		}
		b.alarms = append(b.alarms, alarm{a.Who, m})
	case controller.EmergencyAcknowledged:
		text := fmt.Sprintf("The alarm of %s was acknowledged by %s", name, b.actor())
		if raised := b.alarmOf(a.Who); raised != nil {
			text += " after " + Length(b.now.Sub(raised.At))
		}
		m = b.mark(MarkAlarm, "acknowledged", b.now, a.Cause, text+".")
	case controller.SessionReleased:
		m = b.mark(MarkAlarm, "over", b.now, a.Cause, fmt.Sprintf("The alarm of %s ended with the session.", name))
		b.closeAlarms("")
	default:
		m = b.mark(MarkAlarm, "over", b.now, a.Cause, fmt.Sprintf("The alarm of %s was ended by %s.", name, b.actor()))
		if a.Emergency == "" {
			b.closeAlarms("")
		} else {
			b.closeAlarms(a.Who)
		}
	}
	m.Entries = cite(b.eventSeq, b.seq)
}

// alarm is a participant's emergency that has not ended.
type alarm struct {
	who  string
	mark *Mark
}

// alarmOf returns the mark of a participant's latest alarm, or nil.
func (b *Builder) alarmOf(who string) (latest *Mark) {
	for _, a := range b.alarms {
		if a.who == who {
			latest = a.mark
		}
	}
	return latest
}

// closeAlarms ends the marks of one participant, or without one, all.
func (b *Builder) closeAlarms(who string) {
	var open []alarm
	for _, a := range b.alarms {
		if who == "" || a.who == who {
			a.mark.To = b.now
		} else {
			open = append(open, a)
		}
	}
	b.alarms = open
}

// emergencyWords names a kind as a sentence would.
func emergencyWords(kind controller.EmergencyKind) string {
	if kind == controller.FullEmergency {
		return "an emergency"
	}
	return plain(kind)
}

// actor names whoever made the present event: a dispatcher, or else a participant.
func (b *Builder) actor() string {
	if b.event.By != "" {
		return Printable(b.event.By)
	}
	return b.nameOf(b.event.Who)
}

func (b *Builder) nameOf(who string) string {
	if p := b.people[who]; p != nil {
		return p.Name()
	}
	return Printable(who)
}

// noteRank follows the statement on a grant or on a place in the queue, and says so if an emergency is behind that.
func (b *Builder) noteRank(s *participantState, a *Attempt, action *controller.Action) {
	number := action.MCPriority
	if s.member.Protocol != controller.ProtocolMCPTT {
		number = b.rules(s.floor.id).Scale().Number(action.Priority)
	}
	a.rank = action.Emergency.Gravity()<<8 | int(number)
	if action.Emergency != "" && action.Emergency != a.emergency {
		b.say(a, controller.EmergencyBegan, "The request ranked above every priority, since %s was in %s.",
			s.Name(), emergencyWords(action.Emergency))
	}
	a.emergency = action.Emergency
}
