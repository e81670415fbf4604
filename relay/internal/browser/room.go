package browser

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
)

const (
	// maxListed bounds the people, and the queue, that a page is told of.
	maxListed = 100
	// A look at a session holds the engine's lock for longer, the larger that is. So it is taken less often.
	lookEvery          = 40 * time.Millisecond
	lookPerParticipant = 200 * time.Microsecond
)

// room watches one session for all its pages: who is there, who talks and who waits.
type room struct {
	session      string
	participants map[string][]*participant // by id, under the gateway's lock. Two may race for one id
	changed      chan struct{}
	stop         context.CancelFunc
	state        atomic.Pointer[roomState]
	alarmed      map[string]person // see describeAlarms. Only watch uses it
}

// roomState holds two encoded messages.
type roomState struct{ people, floor string }

// enterRoom needs the lock.
func (g *Gateway) enterRoom(p *participant) {
	r := g.rooms[p.ref.Session]
	if r == nil {
		r = &room{
			session:      p.ref.Session,
			participants: map[string][]*participant{}, changed: make(chan struct{}, 1),
		}
		var ctx context.Context
		ctx, r.stop = context.WithCancel(g.ctx)
		g.rooms[r.session] = r
		g.tasks.Go(func() { g.watch(ctx, r) }) // the calling link is a task, so Close is still waiting
	}
	r.participants[p.ref.Who] = append(r.participants[p.ref.Who], p)
	p.room = r
}

// leaveRoom needs the lock.
func (g *Gateway) leaveRoom(p *participant) {
	r := p.room
	id := p.ref.Who
	r.participants[id] = slices.DeleteFunc(r.participants[id], func(other *participant) bool { return other == p })
	if len(r.participants[id]) == 0 {
		delete(r.participants, id)
	}
	if len(r.participants) == 0 {
		r.stop()
		delete(g.rooms, r.session)
	}
}

// observe needs the gateway's lock, for reading.
func (r *room) observe(a controller.Action) {
	switch {
	case a.Kind == controller.SessionChanged && a.To == controller.Ended:
		for _, namesakes := range r.participants {
			passOn(namesakes, a)
		}
	case a.Kind == controller.ParticipantChanged && a.To == controller.Ended,
		a.Kind == controller.Send && a.Floor == "":
		passOn(r.participants[a.Who], a)
	}
	switch a.Kind {
	case controller.Discard, controller.Deliver, controller.Abort, controller.Respond:
	default:
		if a.Cause != controller.Repeat {
			signal(r.changed)
		}
	}
}

func passOn(to []*participant, a controller.Action) {
	for _, p := range to {
		select {
		case p.actions <- new(a):
		default:
			p.link.end(errLost)
		}
	}
}

func (g *Gateway) watch(ctx context.Context, r *room) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-r.changed:
		}
		participants, err := g.look(ctx, r)
		if errors.Is(err, control.ErrUnavailable) {
			signal(r.changed)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(lookEvery + time.Duration(participants)*lookPerParticipant):
		}
	}
}

// look tells a room's links how its session stands, and returns the number of its participants.
func (g *Gateway) look(ctx context.Context, r *room) (participants int, err error) {
	view, err := g.Plane.View(r.session)
	if err != nil {
		return 0, err
	}
	state := r.describe(&view)
	if present := r.state.Load(); present != nil && *present == state {
		return len(view.Participants), nil
	}
	if err := g.Plane.Sync(ctx); err != nil {
		return 0, err
	}
	r.state.Store(&state)
	g.mu.RLock()
	defer g.mu.RUnlock()
	for _, namesakes := range r.participants {
		for _, p := range namesakes {
			signal(p.roomChanged)
		}
	}
	return len(view.Participants), nil
}

func (r *room) describe(view *controller.View) roomState {
	people := peopleMessage{People: []person{}, Count: len(view.Participants)}
	byID := make(map[string]person, len(view.Participants))
	for i := range view.Participants {
		m := &view.Participants[i]
		shown := person{ID: m.ID, Name: nameOf(&m.Participant), Dispatcher: m.Browser == asDispatcher}
		if m.Privacy {
			shown.ID = fmt.Sprint("?", i) // which is nobody's id
		}
		byID[m.ID] = shown
		if i < maxListed {
			people.People = append(people.People, shown)
		}
	}
	floor := floorMessage{Queue: []person{}}
	floor.Alarms, r.alarmed = describeAlarms(view, byID, r.alarmed)
	if view.Holder != nil {
		floor.Talker = new(byID[*view.Holder])
	}
	for _, id := range view.Queue[:min(len(view.Queue), maxListed)] {
		floor.Queue = append(floor.Queue, byID[id])
	}
	return roomState{encode("people", people), encode("floor", floor)}
}

const anonymous = "Anonymous"

func nameOf(p *controller.Participant) string {
	if p.Privacy {
		return anonymous
	}
	return cmp.Or(p.Nick, p.ID)
}

func (l *link) showRoom() {
	p := l.participant
	state := p.room.state.Load()
	if state == nil {
		return
	}
	if state.people != p.shown.people {
		l.tell(state.people)
	}
	if state.floor != p.shown.floor {
		l.tell(state.floor)
	}
	p.shown = *state
}
