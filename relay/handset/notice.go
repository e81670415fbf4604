package handset

import (
	"context"
	"fmt"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/controller/mcptt"
)

// Notice is news of the floor for the user.
type Notice struct {
	At time.Time
	// What is FloorGranted, FloorTaken, FloorIdle, FloorDenied, FloorRevoked, RequestQueued, NotQueued,
	// NoAnswer, TimeRunningOut, MediaEnded, ListenOnly, Connected, Disconnected, ProgressReport or FinalReport.
	// An MCPTT client also gets FloorOffered, EmergencyBegan, EmergencyEnded and BroadcastOver.
	What controller.Cause
	// Message is the server's message behind the news, or nil if there was none.
	Message mbcp.Message
	Report  *Report // set with ProgressReport and FinalReport
	Missed  int     // notices just before this one that were dropped because nobody read them

	// MCPTT is the message as an MCPTT client got it. Message then says the same in PoC's terms.
	MCPTT     mcptt.Message
	Emergency controller.EmergencyKind // set with EmergencyBegan
}

// String gives the notice on one line, with users' text quoted.
func (n Notice) String() string {
	if r := n.Report; r != nil {
		return fmt.Sprintf("%s %d %q", n.What, r.Status, r.Comment)
	}
	if n.Message == nil {
		return string(n.What)
	}
	return fmt.Sprint(n.Message)
}

// Notice returns the next notice. The latest 4,096 wait to be read, and voice never displaces them.
func (h *Handset) Notice(ctx context.Context) (Notice, error) {
	n, missed, err := h.notices.take(ctx, h.done)
	n.Missed = missed
	return n, err
}
