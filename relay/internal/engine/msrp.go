package engine

import (
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/msrp/conceal"
)

// SubmitChunk journals a piece of an MSRP message, with the body that a recorded session keeps of it.
// What is decided comes as a Notice, like any other action. If the sender is over its rate, nothing
// is done and wait says when to come back: TCP then slows the sender, and nothing is lost.
func (e *Engine) SubmitChunk(id string, ev controller.Event, body []byte) (wait time.Duration, err error) {
	s, err := e.live(id)
	if err != nil {
		return 0, err
	}
	defer e.sealIfFull()
	c := s.channel(ev.Who, ev.Floor, controller.MSRP)
	if c == nil { // it has just left, which the reducer will say
		e.stepChunk(s, &ev, body)
		return 0, nil
	}
	if !e.allow(c) {
		return c.limiter.Wait(e.now.Sub(0), e.rateOf(c).Rate), nil
	}
	weightBefore := e.journalWeight()
	delivered := e.stepChunk(s, &ev, body)
	e.chargeForGrowth(c, weightBefore)
	if !delivered {
		e.charge(c, uselessPacketCost)
	}
	return 0, nil
}

func (e *Engine) stepChunk(s *session, ev *controller.Event, body []byte) (delivered bool) {
	seq := e.step(s, ev)
	refused := false
	for _, a := range e.outcome.Actions {
		refused = refused || a.Kind == controller.Respond && a.Cause != controller.Relayed
		delivered = delivered || a.Kind == controller.Deliver
	}
	if seq != 0 && !refused && ev.Chunk != nil {
		e.recordFile(s, seq, ev.Who, ev.Chunk.FileName, body)
	}
	return delivered
}

// FindMSRPPath finds whose MSRP path has that session id. Like FindMSRPEnd it answers while calls
// are refused, since a participant that is told that its path is unknown does not come back.
func (e *Engine) FindMSRPPath(id string) (control.MSRPEnd, bool) {
	if conceal.IsConcealed(id) { // a path stays so if salvage has lost its session's secret
		return control.MSRPEnd{}, false
	}
	c, _ := e.routes.FindPath(id)
	return msrpEnd(c)
}

// FindMSRPEnd finds a participant's MSRP session, unless it has left or the session has ended.
func (e *Engine) FindMSRPEnd(session, who, floor string) (control.MSRPEnd, bool) {
	s := e.sessions[session]
	if s == nil {
		return control.MSRPEnd{}, false
	}
	return msrpEnd(s.channel(who, floor, controller.MSRP))
}

func msrpEnd(c *channel) (control.MSRPEnd, bool) {
	if c == nil {
		return control.MSRPEnd{}, false
	}
	m, present := c.session.machine.Member(c.Who)
	return control.MSRPEnd{
		Session: c.session.id, Who: c.Who, Floor: c.Floor,
		LocalPath: c.Path, RemotePath: c.remotePath,
		Private: c.private,
		Dial:    c.IsUpstream() && m.NAT == "", // until DirectCall, a leg's path is only a placeholder
		Host:    m.MSRPHost,
	}, present
}

// dialMSRP has those MSRP sessions among the channels connected that wait for this relay.
func (e *Engine) dialMSRP(channels []*channel) {
	for _, c := range channels {
		if c.Path == "" {
			continue
		}
		if end, _ := msrpEnd(c); end.Dial || end.Host != "" {
			e.pipeline.WhenDurable(func() { e.Notify(Notice{Dial: &end}) })
		}
	}
}

// resumeMSRP tells the MSRP server what it cannot know of a session that it takes on.
func (e *Engine) resumeMSRP(s *session) {
	var floors []string
	for _, channels := range s.channels {
		e.dialMSRP(channels)
		for _, c := range channels {
			if c.Path != "" && !slices.Contains(floors, c.Floor) {
				floors = append(floors, c.Floor)
			}
		}
	}
	for _, floor := range floors {
		holder := floorRef{s, floor}.status().Holder
		if holder == nil {
			continue
		}
		if end, usesMSRP := e.FindMSRPEnd(s.id, *holder, floor); usesMSRP {
			e.Notify(Notice{Inherit: &end})
		}
	}
}
