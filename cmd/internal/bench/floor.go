package bench

import (
	"context"
	"fmt"
	"time"

	"github.com/talkstick/talkstick/controller/mbcp"
)

const answerLimit = 5 * time.Second

// FloorResult is how long requests took, each from when it was due to be sent.
type FloorResult struct {
	Granted   Histogram // until the requester had Granted
	LastTaken Histogram // until the last of the others had Taken
}

// Probe has a group's first member take the floor and release it, once every interval. One handset
// cannot ask twice at once, so a request that a stall has kept from being sent counts as having waited for its end.
func Probe(ctx context.Context, g *Group, interval, duration time.Duration) (*FloorResult, error) {
	var (
		r  FloorResult
		in reader
	)
	due := time.Now()
	end := due.Add(duration)
	for due.Before(end) && ctx.Err() == nil {
		sleepUntil(due)
		// An overloaded relay denies any other priority, in the same time.
		granted, err := g.ask(&in, mbcp.Request{Priority: mbcp.PriorityPreemptive}, mbcp.SubtypeGranted)
		if err != nil {
			return nil, err
		}
		for wait := granted.Sub(due); wait >= 0; wait -= interval {
			r.Granted.Add(wait)
		}
		sleepUntil(due.Add(interval / 2)) // reading the others at once would compete with sending to them
		last := granted
		for _, s := range g.Members[1:] {
			taken, err := g.expect(&in, s, mbcp.SubtypeTaken)
			if err != nil {
				return nil, err
			}
			if taken.After(last) {
				last = taken
			}
		}
		r.LastTaken.Add(last.Sub(due))
		if _, err := g.ask(&in, mbcp.Release{IgnoreSeq: true}, mbcp.SubtypeIdle); err != nil {
			return nil, err
		}
		due = due.Add(max(interval, time.Since(due)))
	}
	return &r, nil
}

// TakeFloor gives the floor to the group's talker.
func (g *Group) TakeFloor() error {
	_, err := g.ask(new(reader), mbcp.Request{}, mbcp.SubtypeGranted)
	return err
}

func (g *Group) ask(in *reader, m mbcp.Message, answer mbcp.Subtype) (time.Time, error) {
	datagram, err := mbcp.Packet{Message: m}.MarshalBinary()
	if err != nil {
		return time.Time{}, err
	}
	if err := g.Members[0].send(sockaddr(g.Control), datagram); err != nil {
		return time.Time{}, err
	}
	return g.expect(in, g.Members[0], answer)
}

// expect returns when a message of that kind arrived.
func (g *Group) expect(in *reader, s *Socket, kind mbcp.Subtype) (at time.Time, err error) {
	deadline := time.Now().Add(answerLimit)
	for time.Now().Before(deadline) {
		in.drain(s, func(datagram []byte, arrived time.Time) {
			var p mbcp.Packet
			if err := p.UnmarshalBinary(datagram); err == nil && p.Message.Subtype() == kind {
				at = arrived
			}
		})
		if !at.IsZero() {
			return at, nil
		}
		s.await(time.Until(deadline))
	}
	return at, fmt.Errorf("%v in %s got no %q within %v; the relay is overloaded, or cannot reach that address",
		s.Address, g.ID, kind, answerLimit)
}
