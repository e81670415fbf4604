package browser

import (
	"errors"
	"net/netip"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/admission"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/msrp"
	"github.com/talkstick/talkstick/relay/internal/phone"
	"github.com/talkstick/talkstick/relay/internal/route"
)

// This file holds how a link gets into its group's session, and out again.

// actionBacklog is how many of the server's messages may wait for a link. One that falls further behind is ended.
const actionBacklog = 128

// participant is a link's part in one session.
type participant struct {
	inputs
	link    *link
	room    *room
	ref     control.Ref
	address netip.AddrPort

	self                 controller.Participant
	recorded, cutsIn     bool
	voicePort, floorPort uint16 // the engine's; the first is 0 on a floor without voice
	phone                *phone.Phone
	uplink               uplink
	messenger            *messenger // nil on a floor without messages

	// inherited says that an earlier link held the floor or waited for it, of which this one's U knows nothing.
	inherited         bool
	cause             controller.Cause // of the message that U is being given
	position, seconds int
	shown             roomState
}

// inputs wake a link's goroutine on its participant's behalf.
type inputs struct {
	actions     chan *controller.Action
	roomChanged chan struct{}
	textSent    chan error
}

// errOtherCodec has the page connect again, and agree on the codec that the session has settled meanwhile.
var errOtherCodec = &ending{}

// enter puts the link in its group's session, or leaves it standing by for one.
func (l *link) enter() {
	g := l.gateway
	g.standBy(l) // before the look, or a session that begins just after it would be missed
	err := control.RetryStale(l.tryToEnter)
	why, isEnding := errors.AsType[*ending](err)
	switch {
	case err == nil:
	case isEnding:
		l.end(why)
	case errors.Is(err, control.ErrUnavailable):
		l.end(errLost)
	default:
		g.config.Logger.Warn("a browser could not join", "user", l.offer.Who.By, "group", l.offer.Group, "error", err)
		l.end(&ending{tell: cannotJoin})
	}
}

var errNotAMember = &ending{tell: controller.NotAMember, leave: controller.NotAMember}

func (l *link) tryToEnter() error {
	plane := l.gateway.Plane
	group, self, err := l.offer.authorize(l.gateway.config.Directory.View())
	if err != nil {
		return errNotAMember
	}
	target, err := admission.OfGroup(plane, group, self.URI)
	if err != nil {
		return err
	}
	// To open a pre-arranged group's session rings its members, and a dispatcher only follows what there is.
	outlivesSilence := target.Spec.Type == controller.Chat && target.Spec.Timers.T4 == controller.Off
	opensToListen := outlivesSilence && !l.offer.Dispatcher
	if target.IsNew && !opensToListen && !l.wantsFloor() && !l.alarmed {
		return nil
	}
	if codec, _ := codecFor(target.Codecs); codec != l.codec {
		return errOtherCodec
	}
	var found bool
	if !target.IsNew {
		found, err = l.rejoin(target.Spec.ID)
	}
	if err == nil && !found {
		err = l.join(target, self)
	}
	if control.IsGone(err) {
		return control.ErrStale
	}
	return err
}

func (l *link) join(target admission.Target, self controller.Participant) error {
	g := l.gateway
	self.ID = admission.FreeID(g.Plane, target.Spec.ID, self.ID)
	address := g.freeAddress()
	self.MBCP = address.String()
	if target.Spec.Carries(controller.RTP) {
		self.RTP = address.String()
		self.PayloadType = new(payloadTypeOf(l.codec))
		self.Codecs = controller.Codecs{l.codec}
	}
	if target.Spec.Carries(controller.MSRP) {
		self.MSRP = msrp.NewPath(address.String(), false)
		self.AcceptTypes = acceptTypes
		self.MaxSize = maxIncoming
	}
	// Its first words then wait for the first invitee, as a handset's do.
	self.ImplicitRequest = target.IsNew && target.Spec.Type != controller.Chat && l.held
	l.attach(target.Spec.ID, &self) // first, since it is told the floor's state before Join returns
	answer, _, err := g.Plane.Join(l.ctx, target.Join(self))
	if err != nil {
		l.detach()
		return err
	}
	if g.Ring != nil && len(target.Invitees) > 0 {
		g.Ring(target, &self)
	}
	l.start(&target.Spec, &answer.Member)
	return nil
}

// rejoin takes over the participant that the page had before its connection or its relay failed, if that is there.
func (l *link) rejoin(session string) (found bool, err error) {
	view, err := l.gateway.Plane.View(session)
	if err != nil {
		return false, err
	}
	i := slices.IndexFunc(view.Participants, func(m controller.MemberView) bool {
		return m.CallID == l.callID && route.IsInternal(route.ParseAddress(m.MBCP))
	})
	if i < 0 {
		return false, nil
	}
	l.attach(session, &view.Participants[i].Participant)
	member, err := l.gateway.Plane.Member(l.participant.ref)
	if err != nil { // it has left before it was watched
		l.detach()
		return false, err
	}
	l.start(&view.Session, &member.Member)
	l.participant.inherited = view.Holder != nil && *view.Holder == member.ID || slices.Contains(view.Queue, member.ID)
	l.reviewRights()
	return true, nil
}

func (g *Gateway) freeAddress() netip.AddrPort {
	g.mu.RLock()
	defer g.mu.RUnlock()
	for {
		if address := route.NewInternal(); g.byAddress[address] == nil && g.absent[address] == nil {
			return address
		}
	}
}

// attach has all that concerns a participant come to this link.
func (l *link) attach(session string, self *controller.Participant) {
	p := &participant{
		inputs: inputs{make(chan *controller.Action, actionBacklog), make(chan struct{}, 1), make(chan error, 1)},
		link:   l, ref: control.Ref{Session: session, Who: self.ID, CallID: l.callID},
		address: route.ParseAddress(self.MBCP),
	}
	l.participant = p
	g := l.gateway
	g.mu.Lock()
	defer g.mu.Unlock()
	g.byAddress[p.address] = l
	if timer := g.absent[p.address]; timer != nil {
		timer.Stop()
		delete(g.absent, p.address)
	}
	g.enterRoom(p)
}

// start gives an attached participant, which is now in its session, its machines.
func (l *link) start(spec *controller.Session, m *controller.Member) {
	g := l.gateway
	p := l.participant
	p.self = m.Participant
	p.recorded = spec.Record
	p.cutsIn = spec.AudioCutIn
	p.voicePort = route.ParseAddress(m.Server.RTP).Port()
	p.floorPort = route.ParseAddress(m.Server.MBCP).Port()
	p.phone = phone.New(spec.ID, &m.Participant)
	p.phone.ShowNews(l.onNews)
	p.uplink = newUplink(l.codec)
	if m.Server.MSRP != "" {
		p.messenger = l.startMessenger(m)
	}
	g.stopStandingBy(l)
	signal(p.room.changed)
	signal(p.roomChanged)
}

// detach undoes attach and start. The participant stays in its session, if it is there.
func (l *link) detach() {
	p := l.participant
	l.participant = nil
	if p.messenger != nil {
		p.messenger.stop()
	}
	g := l.gateway
	g.mu.Lock()
	defer g.mu.Unlock()
	delete(g.byAddress, p.address)
	g.leaveRoom(p)
}

// onGone follows the end of the link's session, or of its participant.
func (l *link) onGone(a controller.Action) {
	if _, err := l.gateway.Plane.Member(l.participant.ref); err == nil {
		return // it was about the one who had the id before
	}
	l.detach()
	l.refuse(refusedMessage{Cause: sessionEnded})
	isSession := a.Kind == controller.SessionChanged
	switch {
	case a.Cause == controller.NotAMember:
		l.end(errLost) // connecting again tells the page whether it is signed out
	case !isSession && a.Cause != controller.SessionExpired:
		l.end(&ending{tell: removed})
	case isSession && a.Cause == controller.ByOperator && !l.offer.Dispatcher:
		l.end(&ending{tell: sessionEnded})
	default:
		l.enter()
	}
}

// onDirectoryChanged passes over a change to nothing but sign-ins, which every link hears of.
func (l *link) onDirectoryChanged() {
	if view := l.gateway.config.Directory.View(); view.Settings == l.view.Settings {
		l.view = view
		return
	}
	l.reviewRights()
}

// reviewRights brings the participant up to date with the directory, or ends a link that it no longer allows.
func (l *link) reviewRights() {
	plane := l.gateway.Plane
	l.view = l.gateway.config.Directory.View()
	_, allowed, err := l.offer.authorize(l.view)
	if err != nil {
		l.end(errNotAMember)
		return
	}
	if allowed.CallID != l.callID { // the group has another URI, under which the page connects again
		l.end(&ending{leave: controller.NotAMember})
		return
	}
	l.rights = allowed.Rights
	p := l.participant
	if p == nil || control.Same(new(withRights(p.self, &allowed)), &p.self) {
		return
	}
	err = control.RetryStale(func() error {
		present, err := plane.Member(p.ref)
		if err != nil {
			return err
		}
		p.self = withRights(present.Participant, &allowed)
		basis := control.Basis{Participant: &present.Participant}
		_, err = plane.Update(l.ctx, control.Update{Session: p.ref.Session, Participant: p.self, Basis: basis})
		return err
	})
	p.phone.Update(&p.self)
	if !control.Decided(err) && !control.IsGone(err) {
		l.end(errLost) // it is tried again when the page is back
	}
}

// withRights returns a participant with what can change in the directory, or when its page connects again.
func withRights(p controller.Participant, allowed *controller.Participant) controller.Participant {
	p.Nick = allowed.Nick
	p.MaxPriority = allowed.MaxPriority
	p.Rights = allowed.Rights
	p.SignalledFrom = allowed.SignalledFrom
	return p
}
