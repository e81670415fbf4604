package engine

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/controller/mcptt"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/route"
)

// tester is what both testing and rapid offer.
type tester interface {
	Helper()
	Fatalf(string, ...any)
	Cleanup(func())
}

// rig is an engine on a real store, with the clock, the network and each commit in the test's hands.
type rig struct {
	*Engine
	t      tester
	store  *bolt.Store
	limits Limits
	ports  route.Ports
	clock  controller.Time
	names  []string // participant n has the ports 2n+2 and 2n+3
	sent   []string
	stored []*journal.Batch
}

var loopback = netip.MustParseAddr("127.0.0.1")

func newRig(t tester, limits Limits) *rig {
	r := &rig{t: t, limits: limits, clock: controller.TimeOf(time.Date(2026, 12, 1, 0, 0, 0, 0, time.UTC))}
	r.ports = route.Ports{Low: 42000, High: 42007}
	dir, err := os.MkdirTemp("", "engine")
	r.must(err)
	r.store, err = bolt.Open(dir, bolt.Options{})
	r.must(err)
	t.Cleanup(func() {
		r.store.Close()
		_ = os.RemoveAll(dir)
	})
	r.restart()
	return r
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatalf("%v", err)
	}
}

// restart forgets whatever has not been committed.
func (r *rig) restart() { r.resumeWith(r.loadReplica()) }

func (r *rig) loadReplica() *Replica {
	w, err := LoadReplica(r.store)
	r.must(err)
	return w
}

func (r *rig) resumeWith(sessions *Replica) {
	r.Engine = New(Config{
		Last: r.store.Position(), Limits: r.limits, Network: r,
		Addresses: route.Addresses{
			Ports:     r.ports,
			Advertise: func(netip.Addr) (netip.Addr, error) { return loopback, nil },
			Own:       loopback,
		},
	})
	r.Advance(r.clock)
	r.must(r.Resume(sessions, controller.Restart))
}

func (r *rig) Send(_ uint16, to netip.AddrPort, datagram []byte) {
	what := fmt.Sprintf("rtp %d", datagram[3])
	if p := new(mbcp.Packet); p.UnmarshalBinary(datagram) == nil {
		what = p.Message.String()
	}
	if p := new(mcptt.Packet); p.UnmarshalBinary(datagram) == nil {
		what = p.String()
	}
	r.sent = append(r.sent, what+" -> "+r.names[to.Port()/2-1])
}

// expect asserts all that was sent since the last time.
func (r *rig) expect(want ...string) {
	r.t.Helper()
	if got, want := strings.Join(r.sent, "\n"), strings.Join(want, "\n"); got != want {
		r.t.Fatalf("sent:\n%s\nwant:\n%s", got, want)
	}
	r.sent = nil
}

// commit makes durable whatever the engine offers, until it offers nothing.
func (r *rig) commit() {
	for b := r.NextBatch(); b != nil; b = r.NextBatch() {
		r.must(r.store.Append(b))
		r.stored = append(r.stored, b)
		r.Committed()
	}
}

// settle makes everything durable, and returns the batches since it was last called.
func (r *rig) settle() (batches []*journal.Batch) {
	for done := false; !done; r.commit() {
		r.WhenDurable(func() { done = true })
	}
	batches = r.stored
	r.stored = nil
	return batches
}

// pass lets time go by, waking the engine whenever it asks, and commits nothing.
func (r *rig) pass(d time.Duration) {
	for end := r.clock.Add(d); r.clock < end; r.Advance(r.clock) {
		at, _ := r.Wake()
		r.clock = min(max(at, r.clock+1), end)
	}
}

func (r *rig) participant(who string) controller.Participant {
	n := 0
	for n < len(r.names) && r.names[n] != who {
		n++
	}
	if n == len(r.names) {
		r.names = append(r.names, who)
	}
	return controller.Participant{
		ID: who, URI: "sip:" + who + "@example.com", Queuing: true, MaxPriority: mbcp.PriorityPreemptive,
		Links: controller.Links{Link: controller.Link{
			RTP: fmt.Sprint("127.0.0.1:", 2*n+2), MBCP: fmt.Sprint("127.0.0.1:", 2*n+3),
		}},
	}
}

// complete makes a call as the driver would, reading from the store whatever heads that needs.
func (r *rig) complete(call func() error) error {
	exclusive := func(work func()) error {
		work()
		return nil
	}
	return r.WithLookups(r.store, exclusive, call)
}

func (r *rig) openSession(spec controller.Session) error {
	return r.complete(func() error {
		_, err := r.Open(control.Open{Spec: spec})
		return err
	})
}

func (r *rig) joinWith(request control.Join) error {
	return r.complete(func() error {
		_, _, err := r.Join(request)
		return err
	})
}

func (r *rig) join(id string, p controller.Participant) error {
	return r.joinWith(control.Join{Session: id, Participant: p})
}

func (r *rig) change(id string, p controller.Participant, relatch bool) error {
	return r.complete(func() error {
		_, err := r.Update(control.Update{Session: id, Participant: p, Relatch: relatch})
		return err
	})
}

func (r *rig) leave(id, who string) error {
	return r.Leave(control.Leave{Ref: control.Ref{Session: id, Who: who}})
}

func (r *rig) end(id string, cause controller.Cause) error {
	return r.End(control.End{Session: id, Cause: cause})
}

// tolerate lets a call be refused in those ways, and in no other.
func (r *rig) tolerate(err error, refusals ...error) {
	r.t.Helper()
	if !slices.ContainsFunc(refusals, func(refusal error) bool { return errors.Is(err, refusal) }) {
		r.must(err)
	}
}

// call opens a session with its participants, and settles it.
func (r *rig) call(id string, timers controller.Timers, people ...string) {
	r.must(r.openSession(controller.Session{ID: id, FloorRules: controller.FloorRules{Timers: timers}}))
	for _, who := range people {
		r.must(r.join(id, r.participant(who)))
	}
	r.commit()
	r.sent = nil
}

func (r *rig) says(who string, m mbcp.Message) {
	datagram, err := mbcp.Packet{Message: m}.MarshalBinary()
	r.must(err)
	r.Receive(42001, netip.MustParseAddrPort(r.participant(who).MBCP), datagram, 0)
}

func voice(seq uint16) []byte {
	header := rtp.Header{Version: 2, SequenceNumber: seq, Timestamp: 160 * uint32(seq)}
	datagram, _ := rtp.Packet{Header: header, Payload: make([]byte, 160)}.Marshal()
	return datagram
}

func (r *rig) talks(who string, seq uint16) {
	r.Receive(42000, netip.MustParseAddrPort(r.participant(who).RTP), voice(seq), 0)
}

// holds gives who the floor, durably.
func (r *rig) holds(who string) {
	r.says(who, mbcp.Request{})
	r.commit()
	r.sent = nil
}

// events returns a session's journaled events, one to a line.
func (r *rig) events(id string) string {
	var lines strings.Builder
	r.must(journal.Read(r.store, journal.SessionStream(id), 1, func(e *journal.Entry) error {
		if e.Event != nil {
			fmt.Fprintln(&lines, e.Event)
		}
		return nil
	}))
	return lines.String()
}

func (r *rig) journaled(id, line string) {
	r.t.Helper()
	if events := r.events(id); !strings.Contains(events, line) {
		r.t.Fatalf("%q is not in the journal:\n%s", line, events)
	}
}
