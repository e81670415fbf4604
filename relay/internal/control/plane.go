// Package control defines the typed calls by which the API, SIP, MSRP and compliance act on live
// sessions, and the errors of those calls.
//
// A request is plain data, so no caller's code ever runs under the lock that voice is forwarded under.
// Each call is atomic: what it changes goes into one batch of the journal. A caller that looks first
// and then acts says what it saw (see Basis), and starts over on ErrStale.
//
// Package engine carries the calls out, and engine/driver implements Plane. Start reading at Plane.
package control

import (
	"context"
	"net/netip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/srtp"
)

// Plane is the control plane of a relay that is active. It is safe for concurrent use.
//
// A call that takes a context returns nil only once all that it decided or saw is durable, its floor
// messages have left, and the observers have been shown its actions. The others answer at once with
// what has been decided so far. A crash can still undo that, so it must not be announced before Sync.
type Plane interface {
	Sessions
	Participants
	Emergencies
	Upstream
	Journal
}

// Sessions are the calls on whole sessions.
type Sessions interface {
	// Open reports false if that very session is open already.
	Open(ctx context.Context, request Open) (opened bool, err error)
	End(ctx context.Context, request End) error
	// Revoke takes a floor back on an operator's word. To repeat it during the grace changes nothing.
	// By is the user for the session's journal to name, or empty for a shared token.
	Revoke(ctx context.Context, session, floor, by string) error
	// CancelQueued denies queued requests on a dispatcher's word. If there are none, it changes nothing.
	CancelQueued(ctx context.Context, request CancelQueued) error
	// RecordCalls journals evidence of calls, which changes no floor.
	RecordCalls(ctx context.Context, request RecordCalls) error

	// Session describes a live session. For any other id it reads the store, to tell ErrEnded from ErrNotFound.
	Session(id string) (SessionInfo, error)
	// FindSession is Session for a caller to whom the two are the same. It never reads the store.
	FindSession(id string) (info SessionInfo, live bool, err error)
	// FindGroupSession finds the live session that controls a group's floor: of several, the first by id.
	FindGroupSession(group string) (info SessionInfo, live bool, err error)
}

// Participants are the calls on a session's participants.
type Participants interface {
	// Join reports false if that very participant is there already.
	Join(ctx context.Context, request Join) (answer Answer, joined bool, err error)
	Update(ctx context.Context, request Update) (Answer, error)
	Leave(ctx context.Context, request Leave) error
	// PressKey gives a plain phone a DTMF key that did not come as RTP. Other participants ignore it.
	PressKey(ctx context.Context, who Ref, key byte) error

	Member(who Ref) (controller.MemberView, error)
	// SSRCInUse reports whether another participant of who's session than who has that mc_ssrc.
	SSRCInUse(who Ref, ssrc uint32) bool
	// Keys returns a participant's SRTP keys, if it is there and has any. They are for descriptions sent to it alone.
	Keys(who Ref) []srtp.Keys
	// CanEncrypt reports whether a participant may join with keys. It may not while an older node could take over.
	CanEncrypt() bool
	// Propose returns the relay's addresses on the first floor, to offer a peer at host whose own are not
	// yet known. Nothing is reserved, so a Join may have to move them. Secure asks for MSRP over TLS.
	Propose(session string, host netip.Addr, secure bool) (controller.Links, error)
}

// Upstream are the calls that put a handset of a participating session in a call, and take it out.
type Upstream interface {
	// BeginCall gives a handset its upstream leg, and reports false if it has that very leg already.
	BeginCall(ctx context.Context, handset Ref, call Call) (leg Leg, begun bool, err error)
	// DirectCall gives that leg the controlling relay's addresses.
	DirectCall(ctx context.Context, handset Ref, addresses controller.Links) (Leg, error)
	// EndCall removes that leg.
	EndCall(ctx context.Context, handset Ref) error
	Bridge(ctx context.Context, request Bridge) error
}

// Journal are the calls that concern the journal rather than a session.
type Journal interface {
	// Ready returns why the floor cannot be granted just now, or nil.
	Ready() error
	// Sync waits until all that has been decided so far is durable.
	Sync(ctx context.Context) error
	// Save journals records in one batch.
	Save(ctx context.Context, records ...Record) error
	// Apply journals changes in one batch. A stream that is dropped must not be in use.
	Apply(ctx context.Context, changes []journal.Change) error
}

// Observer is shown each action of every session once it is durable: in order, from one goroutine,
// and outside the engine's lock. Calls wait for it, so it must be quick, and make none that takes a context.
type Observer func(session string, action controller.Action)
