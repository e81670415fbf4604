package route

import (
	"iter"
	"net/netip"
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
)

// Verdict is what Claim makes of a datagram.
type Verdict uint8

// Only a datagram that is Claimed has an owner.
const (
	Unclaimed Verdict = iota
	Claimed
	Ambiguous // two calls have an equal claim
	Departed  // it is of a call that has ended
)

// candidate is a route that may learn its source from some IP on some port.
type candidate[T any] struct {
	route *Route
	owner T
}

// Claim looks for the call that a datagram belongs to, when Find knows no route by its source.
// It changes no route: the caller first makes sure that the datagram is well formed.
func (t *Table[T]) Claim(now controller.Time, port uint16, from netip.AddrPort, h Header) (owner T, v Verdict) {
	if h.Kind != Other && t.departed.renew(now, departure{peerKey{port, from}, h.SSRC}) {
		return owner, Departed
	}
	var (
		best      candidate[T]
		strongest evidence
		tied      bool
	)
	for _, c := range t.candidates[hostKey{port, from.Addr()}] {
		switch weight := c.route.Learner.weigh(now, from, h); {
		case weight > strongest:
			best = c
			strongest = weight
			tied = false
		case weight == strongest:
			tied = true
		}
	}
	switch {
	case strongest == noEvidence:
		return owner, Unclaimed
	case tied:
		return owner, Ambiguous
	case strongest == sameStream && !best.route.Learner.mayMove(now):
		return owner, Unclaimed
	case strongest < sameAddress && h.Kind == RTCP && best.route.Channel == controller.RTP:
		return owner, Unclaimed // it may come from the port beside the one that listens for voice
	}
	return best.owner, Claimed
}

// Candidates yields the owners of the routes on a port that may learn their source at an IP.
func (t *Table[T]) Candidates(port uint16, ip netip.Addr) iter.Seq[T] {
	return func(yield func(T) bool) {
		for _, c := range t.candidates[hostKey{port, ip}] {
			if !yield(c.owner) {
				return
			}
		}
	}
}

// isLearning reports whether some route on a port still has to find its source at that IP.
func (t *Table[T]) isLearning(host hostKey) bool {
	return slices.ContainsFunc(t.candidates[host], func(c candidate[T]) bool {
		return !c.route.Learner.settled && c.route.Learner.HeardAt == 0
	})
}

// Depart remembers the stream of a route whose call has ended, so that its last packets teach no other call.
func (t *Table[T]) Depart(now controller.Time, r *Route) {
	if l := r.Learner; l != nil && l.last.Kind != Other {
		t.departed.add(now, departure{peerKey{r.Port, r.Source}, l.last.SSRC})
	}
}

// departureMemory is the least time for which a departed stream is remembered after its last packet.
const departureMemory = 10 * time.Second

type departure struct {
	peerKey
	ssrc uint32
}

// departures is a set that forgets by generations, and so needs no timer.
type departures struct {
	recent, older map[departure]bool
	since         controller.Time // when recent began
}

func (d *departures) add(now controller.Time, stream departure) {
	d.age(now)
	if d.recent == nil {
		d.recent = map[departure]bool{}
	}
	d.recent[stream] = true
}

// renew reports whether a stream is in the set, and if so keeps it there.
func (d *departures) renew(now controller.Time, stream departure) bool {
	d.age(now)
	known := d.recent[stream] || d.older[stream]
	if known {
		d.add(now, stream)
	}
	return known
}

func (d *departures) age(now controller.Time) {
	switch age := now.Sub(d.since); {
	case age >= 2*departureMemory:
		*d = departures{since: now}
	case age >= departureMemory:
		*d = departures{older: d.recent, since: now}
	}
}
