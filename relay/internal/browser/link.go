package browser

import (
	"context"
	"encoding/json"
	"errors"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/admission"
	"github.com/talkstick/talkstick/relay/internal/browser/transport"
	"github.com/talkstick/talkstick/relay/internal/directory"
	"github.com/talkstick/talkstick/relay/internal/phone"
	"github.com/talkstick/talkstick/relay/internal/ratelimit"
)

const (
	connectTimeout = 15 * time.Second
	// heartbeatEvery lets a page tell within a second that its relay has gone.
	heartbeatEvery = 250 * time.Millisecond
	// maxSilence is how long a page may be silent before its link ends, and lets go of the floor.
	maxSilence = 5 * time.Second
	// farewellWait is how long a link stays for its last message to arrive.
	farewellWait = time.Second

	shortestDevice = 16
	longestDevice  = 64
)

// commandRate is more than any hand can press.
var commandRate = ratelimit.Every(50*time.Millisecond, 100)

// link is one connection of one page to one group. Its fields belong to the goroutine of run, but for the first few.
type link struct {
	player        player
	maySeeSession atomic.Bool // a session has begun while it stands by
	end           context.CancelCauseFunc
	done          chan struct{}
	groupKey      string

	// stream is the player's. It outlasts sessions, since the connection's SRTP key does: a number that came
	// twice would repeat the keystream, and the browser would drop it.
	stream *phone.Stream

	gateway *Gateway
	offer   Offer
	callID  string
	codec   controller.Codec
	peer    *transport.Peer
	ctx     context.Context
	view    *directory.View // the last that its rights were checked against

	participant *participant // nil while it stands by
	rights      controller.Rights
	held        bool
	alarmed     bool      // its user is raising an alarm, for which a session is opened
	texts       []command // those that wait for the floor; the first may be on its way
	shown       stateMessage
	commands    ratelimit.Limiter
	silence     time.Duration
}

// ending is why a link ends, and says what follows.
type ending struct {
	tell  controller.Cause // the page is told this, and stays away. Without it, the page connects again
	leave controller.Cause // the participant leaves for this. Without it, it waits for the page
}

func (e *ending) Error() string { return "the link has ended: " + string(e.tell) }

var (
	errHungUp   = &ending{leave: controller.ParticipantLeft}
	errLost     = &ending{}
	errReplaced = &ending{tell: controller.Replaced}
)

func (g *Gateway) newLink(offer Offer) (*link, error) {
	view := g.config.Directory.View()
	group, p, err := offer.authorize(view)
	if err != nil {
		return nil, err
	}
	if len(offer.Device) < shortestDevice || len(offer.Device) > longestDevice {
		return nil, &controller.FieldError{Field: "device", Problem: "must be 16 to 64 random characters"}
	}
	target, err := admission.OfGroup(g.Plane, group, p.URI)
	if err != nil {
		return nil, err
	}
	codec, err := codecFor(target.Codecs)
	if err != nil {
		return nil, err
	}
	offer.SDP = ""
	return &link{
		player: g.nextPlayer(), done: make(chan struct{}), groupKey: uri.Key(group.URI),
		stream:  phone.NewStream(codec, payloadTypeOf(codec)),
		gateway: g, offer: offer, callID: p.CallID, codec: codec, view: view, rights: p.Rights,
	}, nil
}

func (l *link) run() {
	g := l.gateway
	signedIn, cancel := g.config.Directory.WhileSignedIn(g.ctx, l.offer.Who)
	defer cancel()
	l.ctx, l.end = context.WithCancelCause(signedIn)
	defer l.end(nil)
	select {
	case first := <-l.peer.Messages:
		g.register(l)
		l.serve(first)
		tell := l.finish()
		g.unregister(l)
		l.sayFarewell(tell)
	case <-l.ctx.Done():
	case <-l.peer.Gone:
	case <-time.After(connectTimeout):
	}
}

// register makes a link its page's one, and waits until the one before it has let go of their participant.
func (g *Gateway) register(l *link) {
	g.mu.Lock()
	earlier := g.byCall[l.callID]
	g.byCall[l.callID] = l
	g.mu.Unlock()
	if earlier != nil {
		earlier.end(errReplaced)
		<-earlier.done
	}
}

func (g *Gateway) unregister(l *link) {
	g.stopStandingBy(l)
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.byCall[l.callID] == l {
		delete(g.byCall, l.callID)
	}
	close(l.done)
}

func (l *link) serve(first []byte) {
	defer l.survivePanic()
	heartbeat := time.NewTicker(heartbeatEvery)
	defer heartbeat.Stop()
	l.onCommand(first)
	if l.participant == nil {
		l.enter()
	}
	for l.ctx.Err() == nil {
		l.advance()
		var in inputs
		if l.participant != nil {
			in = l.participant.inputs
		}
		select {
		case <-l.ctx.Done():
		case <-l.peer.Gone:
			l.end(errHungUp)
		case message := <-l.peer.Messages:
			l.onCommand(message)
		case packet := <-l.peer.Voice:
			l.onVoice(packet)
		case action := <-in.actions:
			l.onAction(*action)
		case <-in.roomChanged:
			l.showRoom()
		case result := <-in.textSent:
			l.onTextSent(result)
		case <-l.view.Superseded():
			l.onDirectoryChanged()
		case <-heartbeat.C:
			l.onHeartbeat()
		}
	}
}

func (l *link) survivePanic() {
	if fault := recover(); fault != nil {
		l.gateway.config.Logger.Error("panic while serving a browser", "panic", fault, "stack", string(debug.Stack()))
		l.end(&ending{leave: controller.Fault})
	}
}

func (l *link) onCommand(message []byte) {
	var c command
	withinRate := l.commands.Allow(time.Since(origin), commandRate)
	if err := json.Unmarshal(message, &c); err != nil || !withinRate {
		l.end(&ending{tell: badCommand, leave: controller.ParticipantLeft})
		return
	}
	switch c.Type { // any other is from the page of a later release
	case "press":
		l.held = true
	case "release":
		l.drainVoice()
		l.held = false
	case "text":
		l.queueText(c)
	case "start_emergency":
		l.startEmergency(c.Kind)
	case "end_emergency":
		l.endEmergency()
	}
	if l.participant == nil && l.wantsFloor() {
		l.enter()
	}
}

func (l *link) onHeartbeat() {
	l.silence += heartbeatEvery
	if heard := l.peer.Heartbeat(); heard {
		l.silence = 0
	}
	if l.silence >= maxSilence {
		l.end(errLost)
		return
	}
	if maySeeSession := l.maySeeSession.Swap(false); maySeeSession && l.participant == nil {
		l.enter()
	}
}

// tell sends the page a message. It may be called from any goroutine.
func (l *link) tell(message string) {
	if err := l.peer.Send(message); errors.Is(err, transport.ErrBacklog) {
		l.end(errLost)
	}
}

// finish deals with the participant of a link that has ended, and returns what to tell the page.
func (l *link) finish() (tell controller.Cause) {
	cause := context.Cause(l.ctx)
	why, ownEnd := errors.AsType[*ending](cause)
	switch {
	case errors.Is(cause, directory.ErrSignedOut) && l.gateway.ctx.Err() == nil:
		// The page learns by connecting again whether it is signed out, or has only lost a role.
		why = &ending{leave: controller.NotAMember}
	case !ownEnd:
		why = &ending{} // the relay stops, and the next one carries on
	}
	p := l.participant
	if p == nil {
		return why.tell
	}
	if why == errLost {
		l.letGo()
	}
	l.detach()
	if why.leave != "" {
		if err := l.gateway.leave(p.ref, why.leave); err == nil {
			return why.tell
		}
	}
	l.gateway.awaitReturn(p.floorPort, p.address)
	return why.tell
}

func (l *link) sayFarewell(cause controller.Cause) {
	if cause == "" {
		return
	}
	l.tell(encode("closed", closedMessage{cause}))
	timeout := time.After(farewellWait)
	for {
		select {
		case <-l.peer.Messages:
		case <-l.peer.Gone: // as a page is, once it has read that
			return
		case <-l.gateway.ctx.Done():
			return
		case <-timeout:
			return
		}
	}
}
