package phone

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// This file is for a phone that has a screen and a button, as a browser does.

// ShowNews has U's news given to show, in place of tones. The message behind it may be nil.
func (ph *Phone) ShowNews(show func(news controller.Cause, m mbcp.Message)) { ph.show = show }

// State returns U's.
func (ph *Phone) State() controller.State { return ph.state }

// Request asks for the floor at a priority, where the key Press asks at the highest.
func (ph *Phone) Request(now controller.Time, priority mbcp.Priority) {
	wanted := &controller.Handset{Priority: priority, Insists: true} // its user may be in an emergency
	ph.step(&controller.Event{Kind: controller.Press, At: now, Handset: wanted})
}

func (ph *Phone) tell(news controller.Cause, m mbcp.Message) {
	if ph.show != nil {
		ph.show(news, m)
		return
	}
	ph.play(toneFor(news))
}
