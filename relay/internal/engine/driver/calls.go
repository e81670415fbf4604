package driver

import (
	"context"
	"net/netip"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/srtp"
)

var _ control.Plane = (*Driver)(nil)

// callTimeout outlasts the election of a new JetStream leader.
const callTimeout = 12 * time.Second

// query runs one of the engine's methods, without waiting for the journal.
func (d *Driver) query(method func() error) error {
	return d.engine.WithLookups(d.config.Store, d.enter, method)
}

// call runs one of the engine's methods, and returns nil only once all that it decided or saw is durable.
func (d *Driver) call(ctx context.Context, method func() error) error {
	var durable <-chan struct{}
	err := d.query(func() error {
		if err := method(); err != nil {
			return err
		}
		durable = d.whenDurable()
		return nil
	})
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	select {
	case <-durable:
		return nil
	case <-d.committerDone:
	case <-ctx.Done():
	}
	return control.ErrUnconfirmed
}

// whenDurable returns a channel that is closed once all so far is durable and observed. It needs the lock.
func (d *Driver) whenDurable() <-chan struct{} {
	caller := make(chan struct{})
	d.engine.WhenDurable(func() { d.notices = append(d.notices, notice{caller: caller}) })
	return caller
}

// Open implements control.Plane.
func (d *Driver) Open(ctx context.Context, request control.Open) (opened bool, err error) {
	err = d.call(ctx, func() (err error) {
		opened, err = d.engine.Open(request)
		return err
	})
	return opened, err
}

// End implements control.Plane.
func (d *Driver) End(ctx context.Context, request control.End) error {
	return d.call(ctx, func() error { return d.engine.End(request) })
}

// Revoke implements control.Plane.
func (d *Driver) Revoke(ctx context.Context, session, floor, by string) error {
	return d.call(ctx, func() error { return d.engine.Revoke(session, floor, by) })
}

// CancelQueued implements control.Plane.
func (d *Driver) CancelQueued(ctx context.Context, request control.CancelQueued) error {
	return d.call(ctx, func() error { return d.engine.CancelQueued(request) })
}

// RecordCalls implements control.Plane.
func (d *Driver) RecordCalls(ctx context.Context, request control.RecordCalls) error {
	return d.call(ctx, func() error { return d.engine.RecordCalls(request) })
}

// Session implements control.Plane.
func (d *Driver) Session(id string) (info control.SessionInfo, err error) {
	err = d.query(func() (err error) {
		info, err = d.engine.Session(id)
		return err
	})
	return info, err
}

// FindSession implements control.Plane.
func (d *Driver) FindSession(id string) (control.SessionInfo, bool, error) {
	return d.find(d.engine.Session, id)
}

// FindGroupSession implements control.Plane.
func (d *Driver) FindGroupSession(group string) (control.SessionInfo, bool, error) {
	return d.find(d.engine.GroupSession, group)
}

func (d *Driver) find(
	method func(string) (control.SessionInfo, error), key string,
) (info control.SessionInfo, live bool, err error) {
	if halted := d.enter(func() { info, err = method(key) }); halted != nil {
		return info, false, halted
	}
	if control.IsGone(err) {
		return info, false, nil
	}
	return info, err == nil, err
}

// Join implements control.Plane.
func (d *Driver) Join(ctx context.Context, request control.Join) (answer control.Answer, joined bool, err error) {
	facing := d.resolveFacing(&request.Participant.Links, request.Participant.NAT)
	err = d.call(ctx, func() (err error) {
		d.facing = facing
		answer, joined, err = d.engine.Join(request)
		return err
	})
	return answer, joined, err
}

// Update implements control.Plane.
func (d *Driver) Update(ctx context.Context, request control.Update) (answer control.Answer, err error) {
	facing := d.resolveFacing(&request.Participant.Links, request.Participant.NAT)
	err = d.call(ctx, func() (err error) {
		d.facing = facing
		answer, err = d.engine.Update(request)
		return err
	})
	return answer, err
}

// Leave implements control.Plane.
func (d *Driver) Leave(ctx context.Context, request control.Leave) error {
	return d.call(ctx, func() error { return d.engine.Leave(request) })
}

// PressKey implements control.Plane.
func (d *Driver) PressKey(ctx context.Context, who control.Ref, key byte) error {
	return d.call(ctx, func() error { return d.engine.PressKey(who, key) })
}

// Member implements control.Plane.
func (d *Driver) Member(who control.Ref) (member controller.MemberView, err error) {
	err = d.query(func() (err error) {
		member, err = d.engine.Member(who)
		return err
	})
	return member, err
}

// Keys implements control.Plane.
func (d *Driver) Keys(who control.Ref) (keys []srtp.Keys) {
	_ = d.enter(func() { keys = d.engine.Keys(who) }) // a driver that has halted has none
	return keys
}

// CanEncrypt implements control.Plane. It needs no lock, since it asks only the engine's Format.
func (d *Driver) CanEncrypt() bool { return d.engine.CanEncrypt() }

// SSRCInUse implements control.Plane.
func (d *Driver) SSRCInUse(who control.Ref, ssrc uint32) (inUse bool) {
	_ = d.query(func() error { // the call that follows meets the same error
		inUse = d.engine.SSRCInUse(who, ssrc)
		return nil
	})
	return inUse
}

// Propose implements control.Plane.
func (d *Driver) Propose(session string, host netip.Addr, secure bool) (links controller.Links, err error) {
	facing := d.resolveFacing(new(controller.Links), host.String())
	err = d.query(func() (err error) {
		d.facing = facing
		links, err = d.engine.Propose(session, host, secure)
		return err
	})
	return links, err
}

// BeginCall implements control.Plane.
func (d *Driver) BeginCall(
	ctx context.Context, handset control.Ref, call control.Call,
) (leg control.Leg, begun bool, err error) {
	facing := d.resolveFacing(new(controller.Links), call.Host)
	err = d.call(ctx, func() (err error) {
		d.facing = facing
		leg, begun, err = d.engine.BeginCall(handset, call)
		return err
	})
	return leg, begun, err
}

// DirectCall implements control.Plane.
func (d *Driver) DirectCall(
	ctx context.Context, handset control.Ref, addresses controller.Links,
) (leg control.Leg, err error) {
	facing := d.resolveFacing(&addresses)
	err = d.call(ctx, func() (err error) {
		d.facing = facing
		leg, err = d.engine.DirectCall(handset, addresses)
		return err
	})
	return leg, err
}

// EndCall implements control.Plane.
func (d *Driver) EndCall(ctx context.Context, handset control.Ref) error {
	return d.call(ctx, func() error { return d.engine.EndCall(handset) })
}

// Bridge implements control.Plane.
func (d *Driver) Bridge(ctx context.Context, request control.Bridge) error {
	return d.call(ctx, func() error { return d.engine.Bridge(request) })
}

// Ready implements control.Plane.
func (d *Driver) Ready() error { return d.query(d.engine.Ready) }

// Sync implements control.Plane.
func (d *Driver) Sync(ctx context.Context) error { return d.call(ctx, func() error { return nil }) }

// Save implements control.Plane.
func (d *Driver) Save(ctx context.Context, records ...control.Record) error {
	return d.call(ctx, func() error { return d.engine.Write(records, nil) })
}

// Apply implements control.Plane.
func (d *Driver) Apply(ctx context.Context, changes []journal.Change) error {
	var (
		records  []control.Record
		erasures []*journal.Segment
	)
	for _, change := range changes {
		if change.Data != nil {
			records = append(records, control.Record{Stream: change.Stream, Data: change.Data})
			continue
		}
		head, err := journal.HeadOrEmpty(d.config.Store, change.Stream)
		if err != nil {
			return err
		}
		erasures = append(erasures, change.Erasure(head))
	}
	return d.call(ctx, func() error { return d.engine.Write(records, erasures) })
}

// SetTaps replaces the taps, and waits until all that was decided before that is durable.
func (d *Driver) SetTaps(ctx context.Context, taps []control.Tap) error {
	return d.call(ctx, func() error {
		d.engine.SetTaps(taps)
		return nil
	})
}

// View is engine.Engine.View.
func (d *Driver) View(session string) (view controller.View, err error) {
	if halted := d.enter(func() { view, err = d.engine.View(session) }); halted != nil {
		return view, halted
	}
	return view, err
}

// ParticipantAt is engine.Engine.ParticipantAt.
func (d *Driver) ParticipantAt(port uint16, from netip.AddrPort) (who control.Ref, found bool) {
	_ = d.enter(func() { who, found = d.engine.ParticipantAt(port, from) }) // after Halt there are none
	return who, found
}

// FindMSRPPath is engine.Engine.FindMSRPPath.
func (d *Driver) FindMSRPPath(id string) (end control.MSRPEnd, found bool) {
	_ = d.enter(func() { end, found = d.engine.FindMSRPPath(id) }) // after Halt there are none
	return end, found
}

// FindMSRPEnd is engine.Engine.FindMSRPEnd.
func (d *Driver) FindMSRPEnd(session, who, floor string) (end control.MSRPEnd, found bool) {
	_ = d.enter(func() { end, found = d.engine.FindMSRPEnd(session, who, floor) }) // after Halt there are none
	return end, found
}

// SubmitChunk journals a piece of an MSRP message, and returns once the observers have seen what came of it. Unlike
// other calls it never gives up on a slow commit: the piece has to be at hand whenever its Deliver becomes durable.
func (d *Driver) SubmitChunk(ctx context.Context, session string, ev controller.Event, body []byte) error {
	for {
		var (
			observed   <-chan struct{}
			withinRate <-chan time.Time
		)
		err := d.query(func() error {
			wait, err := d.engine.SubmitChunk(session, ev, body)
			switch {
			case err != nil:
			case wait > 0:
				withinRate = time.After(wait)
			default:
				observed = d.whenDurable()
			}
			return err
		})
		if err != nil {
			return err
		}
		select {
		case <-withinRate:
		case <-observed:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
