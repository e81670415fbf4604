package board

import (
	"errors"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/uri"
)

// lookBack is how many of a recorded session's entries are searched for its last burst when the board first
// sees it. That is over a minute of voice.
const lookBack = 4096

// People lists who is in a session.
type People struct {
	Session string   `json:"session"`
	People  []Person `json:"people"`
}

// Person is a participant, as far as a dispatcher needs to know it.
type Person struct {
	ID         string           `json:"id"`
	URI        string           `json:"uri"`
	Nick       string           `json:"nick,omitempty"`
	MediaFault controller.Cause `json:"media_fault,omitempty"`
}

// Floor is how a session's first floor stands. The state Ended is the last that is told of a session.
type Floor struct {
	Session string `json:"session"`
	Group   string `json:"group,omitempty"` // its URI, by uri.Key
	Record  bool   `json:"record"`
	controller.FloorStatus
	LastBurst   *Burst          `json:"last_burst,omitempty"`
	LastMessage controller.Time `json:"last_message,omitempty"`
	// Error is set for a session that cannot be read, which does not hide the others.
	Error string `json:"error,omitempty"`
}

// Burst runs from a talker's first packet until its last was heard, which for early media is later than it came.
type Burst struct {
	Who  string          `json:"who"`
	From controller.Time `json:"from"`
	To   controller.Time `json:"to"`
}

// session is one that the board follows.
type session struct {
	stream       journal.Stream
	added        <-chan struct{}
	stopWatching func()

	state       *projector.Session // nil before it is loaded, and while it cannot be
	err         error
	burst       Burst         // the one under way, if it has a Who
	delay       time.Duration // by which that one is played late
	lastBurst   *Burst
	lastMessage controller.Time

	people, floor Update
	lingers       bool // it has ended, and is kept for its missed alarm
}

func watchSession(store journal.Store, stream journal.Stream) *session {
	s := &session{stream: stream}
	s.added, s.stopWatching = store.Watch(stream)
	return s
}

var errSkipped = errors.New("retention has erased entries that were not yet read")

// catchUp reads what is new, and reports whether any of it was more than voice.
func (s *session) catchUp(store journal.Store) (changed bool) {
	select {
	case <-s.added:
	default:
		if s.state != nil || s.err != nil {
			return false
		}
	}
	if s.state == nil {
		s.load(store)
		return true
	}
	err := journal.Read(store, s.stream, s.state.Seq+1, func(e *journal.Entry) error {
		if e.Seq != s.state.Seq+1 {
			return errSkipped
		}
		changed = changed || e.Fate == ""
		s.note(e)
		return s.state.Apply(e)
	})
	if err != nil {
		s.load(store)
		return true
	}
	return changed
}

func (s *session) load(store journal.Store) {
	s.state, s.err = projector.Load(store, s.stream.Name())
	if s.err != nil || !s.state.Machine.Session().Record {
		return
	}
	last := s.state.Seq
	// Without the entries, there is only no burst to replay.
	_ = journal.Read(store, s.stream, last-min(last, lookBack), func(e *journal.Entry) error {
		if e.Seq <= last {
			s.note(e)
		}
		return nil
	})
}

// note keeps track of the last burst and message. A turn without voice, as for a text, is no burst.
func (s *session) note(e *journal.Entry) {
	if a := e.Action; a != nil && a.Kind == controller.FloorChanged && a.Floor == "" {
		goesOn := a.To == controller.PendingRelease || a.To == controller.PendingRevoke
		if !goesOn && s.burst.Who != "" {
			s.lastBurst = &Burst{Who: s.burst.Who, From: s.burst.From, To: s.burst.To.Add(s.delay)}
			s.burst = Burst{}
			s.delay = 0
		}
	}
	switch ev := e.Event; {
	case e.Action != nil && e.Action.Kind == controller.PlayBuffer && e.Action.Floor == "":
		s.delay = e.Action.Delay.Value()
	case ev == nil:
	case ev.Kind == controller.ChunkIn && ev.Chunk != nil && ev.Chunk.Last():
		s.lastMessage = e.At
	case ev.Kind == controller.PacketIn && ev.Floor == "" && isHeard(e.Fate):
		if s.burst.Who != ev.Who {
			s.burst = Burst{Who: ev.Who, From: e.At}
		}
		s.burst.To = e.At
	}
}

func isHeard(fate controller.Cause) bool {
	return fate == controller.Relayed || fate == controller.Buffered
}

func (s *session) describe(isLive bool) (People, Floor) {
	people := People{Session: s.stream.Name(), People: []Person{}}
	floor := Floor{Session: s.stream.Name(), LastBurst: s.lastBurst, LastMessage: s.lastMessage}
	if s.err != nil {
		floor.Error = s.err.Error()
	} else {
		view := s.state.Machine.View()
		floor.FloorStatus = view.FloorStatus
		floor.Record = view.Record
		if view.Group != "" {
			floor.Group = uri.Key(view.Group)
		}
		for _, m := range view.Participants {
			people.People = append(people.People, Person{ID: m.ID, URI: m.URI, Nick: m.Nick, MediaFault: m.MediaFault})
		}
	}
	if !isLive {
		floor.State = controller.Ended
	}
	return people, floor
}
