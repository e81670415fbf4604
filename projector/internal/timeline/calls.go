package timeline

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/talkstick/talkstick/controller"
)

// This file tells of what went wrong with a call itself, rather than with a request for the floor.

// Refusal is a call that the relay turned away.
type Refusal struct {
	From    string `json:"from"`
	Claimed string `json:"claimed,omitempty"` // in place of From, the name that came with a wrong password
	Statement
}

// Invitation is a call of the relay's to a user.
type Invitation struct {
	To     string
	Failed bool // if not, the user has joined or the call has no outcome
	Statement
}

func (b *Builder) onCall(cause controller.Cause, call *controller.Call) {
	switch cause {
	case controller.Refused:
		b.onRefusal(call)
	case controller.WrongPassword:
		b.onWrongPassword(call)
	case controller.Called:
		b.invite(call)
	default:
		b.onFailedInvitation(cause, call)
	}
}

func (b *Builder) invite(call *controller.Call) *Invitation {
	text := fmt.Sprintf("%s was invited to session %s by %s.",
		Printable(call.To), b.timeline.Session.ID, Printable(call.From))
	invitation := &Invitation{
		To:        call.To,
		Statement: Statement{At: b.now, Text: text, Cause: controller.Called, Entries: cite(b.seq)},
	}
	b.timeline.Invitations = append(b.timeline.Invitations, invitation)
	return invitation
}

var invitationFailures = map[controller.Cause]string{
	controller.Declined:    "The call was declined",
	controller.Busy:        "The line was busy",
	controller.NoAnswer:    "The call was not answered, or could not be connected",
	controller.Unreachable: "The relay found no device to ring",
}

func (b *Builder) onFailedInvitation(cause controller.Cause, call *controller.Call) {
	invitation := b.latestInvitation(call.To)
	if invitation == nil || invitation.Failed { // its beginning was not read
		invitation = b.invite(call)
	} else {
		invitation.Entries = cite(invitation.Entries[0][0], b.seq)
	}
	invitation.Failed = true
	invitation.Cause = cause
	failure := cmp.Or(invitationFailures[cause], "The call failed")
	if call.Reason != "" {
		failure += ": " + Printable(call.Reason)
	}
	invitation.Text += fmt.Sprintf(" %s (SIP status %d).", failure, call.Status)
}

func (b *Builder) latestInvitation(to string) *Invitation {
	for _, invitation := range slices.Backward(b.timeline.Invitations) {
		if invitation.To == to {
			return invitation
		}
	}
	return nil
}

func (b *Builder) onRefusal(call *controller.Call) {
	text := fmt.Sprintf("The relay refused the call from %s to %s with SIP status %d",
		Printable(call.From), Printable(call.To), call.Status)
	if call.PreEstablished {
		text = fmt.Sprintf("The relay refused to set up a pre-established session for %s, with SIP status %d",
			Printable(call.From), call.Status)
	}
	if call.Asked != "" {
		verb := "start"
		if call.Asked == controller.EndEmergency {
			verb = "end"
		}
		text = fmt.Sprintf("The relay refused the request from %s to %s an emergency in %s, with SIP status %d",
			Printable(call.From), verb, Printable(call.To), call.Status)
	}
	if call.Reason != "" {
		text += ": " + Printable(call.Reason)
	}
	m := b.mark(MarkCall, "refused", b.now, controller.Refused, text+".")
	b.timeline.Refusals = append(b.timeline.Refusals, &Refusal{From: call.From, Statement: m.Statement})
}

func (b *Builder) onWrongPassword(call *controller.Call) {
	purpose := "in a SIP " + Printable(call.Method)
	switch {
	case call.To != "":
		purpose = "to call " + Printable(call.To)
	case call.Method == "INVITE":
		purpose = "to make a call"
	case call.Method == "REGISTER":
		purpose = "to register a phone"
	}
	text := fmt.Sprintf("Someone at %s gave the name %s with a wrong password, %s, and was refused. "+
		"It may have been that user's phone, or anyone else.", Printable(call.Source), Printable(call.Claimed), purpose)
	m := b.mark(MarkCall, "wrong password", b.now, controller.WrongPassword, text)
	b.timeline.Refusals = append(b.timeline.Refusals, &Refusal{Claimed: call.Claimed, Statement: m.Statement})
}

// onMediaNews takes an update, and keeps what it says of where a person's media comes from.
func (b *Builder) onMediaNews(p *Person, ev *controller.Event) {
	m := ev.Member
	var text string
	switch ev.Cause {
	case controller.NoMedia:
		text = fmt.Sprintf("No media had arrived from %s, whose SDP names %s. It was to be sent to %s.",
			p.Name(), mainAddress(&m.Links), mainAddress(&m.Server))
		if m.Reach("", controller.RTP) == "" {
			text += " Until some does, the relay has no address to send voice to."
		}
	case controller.ForeignHost:
		text = fmt.Sprintf("No media was arriving from %s, whose SDP names %s. Packets came to its port from a host "+
			"that is not its own, and were dropped. The relay's log names that host.", p.Name(), mainAddress(&m.Links))
	case controller.AmbiguousSource:
		text = fmt.Sprintf("No media was getting in from %s. Packets came from its host, but were dropped, "+
			"because they could not be told from another call's.", p.Name())
	case controller.Undecryptable:
		text = fmt.Sprintf("No media was getting in from %s. Packets came from its host, but were dropped, "+
			"because they were not encrypted with the key in its SDP.", p.Name())
	case controller.MediaRestored:
		text = fmt.Sprintf("Media from %s began to arrive.", p.Name())
	case controller.AddressMoved:
		text = fmt.Sprintf("Packets from %s began to come from a new address, and the relay followed them.", p.Name())
	default:
		return
	}
	mark := b.mark(MarkCall, plain(ev.Cause), b.now, ev.Cause, text)
	p.Media = append(p.Media, &mark.Statement)
}

func mainAddress(links *controller.Links) string {
	if links.RTP == "" {
		return Printable(links.MBCP)
	}
	return Printable(links.RTP)
}
