package floor

import (
	"slices"

	"github.com/talkstick/talkstick/controller"
)

// The MSRP responses that the floor decides (RFC 4975, section 10).
const (
	statusOK          = 200
	statusForbidden   = 403
	statusStopSending = 413
)

// maxOpenMessages bounds how many messages a holder may interleave.
const maxOpenMessages = 16

// message is an MSRP message on its way. Its recipients are fixed by its first chunk,
// since the rest is of no use to anyone who missed that.
type message struct {
	ID         string   `json:"id"`
	Recipients []string `json:"recipients,omitempty"`
}

func (b *burst) message(id string) *message {
	if i := slices.IndexFunc(b.Messages, func(m message) bool { return m.ID == id }); i >= 0 {
		return &b.Messages[i]
	}
	return nil
}

func (f *floor) onChunk(m *member, c *controller.Chunk) {
	continues := m == f.holder && f.Burst.message(c.MessageID) != nil
	if c.Size == 0 && !continues { // ruling 24
		f.respond(m, statusOK, controller.KeepAlive)
		return
	}
	if m != f.holder && f.mayGrantItself(m) {
		f.grantLocally(m)
	}
	switch {
	case m != f.holder: // ruling 25
		f.respond(m, statusForbidden, f.refuseMedia(m))
	case f.Burst.playingOut():
		f.respond(m, statusForbidden, controller.Late)
	case !continues && c.Offset > 0: // its start went with an earlier burst, and was aborted
		f.respond(m, statusStopSending, controller.Late)
	case !continues && len(f.Burst.Messages) == maxOpenMessages:
		f.respond(m, statusStopSending, controller.TooManyOpen)
	default:
		f.onHolderChunk(c)
	}
}

// onHolderChunk passes a chunk on, in each state that has a holder (6.4.4.3.11, 6.4.4.4.7, 6.4.4.5.6).
func (f *floor) onHolderChunk(c *controller.Chunk) {
	open := f.Burst.message(c.MessageID)
	if open == nil {
		open = f.beginMessage(c.MessageID)
	}
	f.deliver(open, c)
	if c.End != controller.ChunkUnfinished {
		f.respond(f.holder, statusOK, controller.Relayed)
	}
	if c.Last() {
		f.Burst.Messages = slices.DeleteFunc(f.Burst.Messages, func(m message) bool { return m.ID == c.MessageID })
	}
	f.noteMedia()
	// 6.4.X.5.6, ruling 18. Where there is voice too, the talker may still be finishing a sentence.
	if f.State == controller.PendingRevoke && !f.hasRTP && !f.Burst.Released && len(f.Burst.Messages) == 0 {
		f.finish(controller.LastChunk)
		return
	}
	f.afterMedia()
}

func (f *floor) beginMessage(id string) *message {
	begun := message{ID: id}
	for m := range f.members() {
		if f.hears(m, controller.MSRP) {
			begun.Recipients = append(begun.Recipients, m.ID)
		}
	}
	f.Burst.Messages = append(f.Burst.Messages, begun)
	return &f.Burst.Messages[len(f.Burst.Messages)-1]
}

// deliver sends a chunk to each recipient that can still take its message, and drops the others.
func (f *floor) deliver(open *message, c *controller.Chunk) {
	size := max(c.Total, c.Offset+c.Size) // ruling 25
	open.Recipients = slices.DeleteFunc(open.Recipients, func(who string) bool {
		action := controller.Action{Kind: controller.Abort, Who: who, MessageID: open.ID}
		switch m := f.session.byID[who]; {
		case m == nil || !f.participant(m).Present:
			action.Cause = controller.ParticipantLeft
		case m.Hold:
			action.Cause = controller.OnHold
		case f.givesUpOnMedia(m): // ruling 20
			action.Cause = controller.Preempting
		case m.MaxSize > 0 && size > m.MaxSize:
			action.Cause = controller.TooLarge
		case c.ContentType != "" && !m.Accepts(c.ContentType):
			action.Cause = controller.UnwantedType
		default:
			action.Kind = controller.Deliver
			action.Cause = controller.Relayed
		}
		f.record(action)
		return action.Kind == controller.Abort
	})
}

// abortMessages tells the recipients of unfinished messages that no more will come.
func (f *floor) abortMessages(cause controller.Cause) {
	for _, open := range f.Burst.Messages {
		for _, who := range open.Recipients {
			f.record(controller.Action{Kind: controller.Abort, Who: who, Cause: cause, MessageID: open.ID})
		}
	}
}

func (f *floor) respond(m *member, status int, cause controller.Cause) {
	f.record(controller.Action{Kind: controller.Respond, Who: m.ID, Cause: cause, Status: status})
}
