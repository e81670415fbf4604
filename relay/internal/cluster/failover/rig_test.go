package failover

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
)

const (
	timeout = 300 * time.Millisecond
	outage  = 3 * time.Second
)

// rig is node a, with the test in the part of its host, its NATS servers and its peers.
type rig struct {
	*Node
	t     *testing.T
	clock controller.Time
	store *flakyStore

	echoing    int         // how many of the three links bring its heartbeats back
	others     []Heartbeat // what the peers say at each tick
	heartbeats []Heartbeat // its own that have yet to come back
	last       Heartbeat
	peerSeq    uint64

	reading    bool     // a fetch is open; pass answers it with nothing
	asked      []string // all else that it has asked of its host
	claim      *journal.Batch
	recordData []byte
	won        Epoch
}

type flakyStore struct {
	*bolt.Store
	err error
}

func (s *flakyStore) AppendAll(batches []*journal.Batch) error {
	if s.err != nil {
		return s.err
	}
	return s.Store.AppendAll(batches)
}

func newRig(t *testing.T) *rig {
	t.Parallel()
	store, err := bolt.Open(t.TempDir(), bolt.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { store.Close() })
	r := &rig{t: t, clock: controller.Time(0).Add(time.Hour), store: &flakyStore{Store: store}, echoing: 3}
	r.Node = New(Config{
		Name: "a", Run: "a1", Links: 3, Timeout: timeout, Outage: outage, Host: r, Store: r.store,
	}, r.clock)
	return r
}

func (r *rig) Broadcast(b Heartbeat) {
	r.heartbeats = append(r.heartbeats, b)
	r.last = b
}
func (r *rig) Fetch(_, _ uint64) { r.reading = true }
func (r *rig) Copy()             { r.ask("copy") }
func (r *rig) Claim(b *journal.Batch) {
	r.claim = b
	r.ask("claim %d in epoch %d", b.Index, b.Epoch)
}
func (r *rig) Activate(t Epoch) {
	r.won = t
	r.ask("activate as a %s", t.Cause)
}
func (r *rig) AppendRecord(data []byte) {
	r.recordData = data
	r.ask("record")
}
func (r *rig) Deactivate(mode StopMode) {
	r.ask("deactivate %+v", mode)
}

func (r *rig) ask(format string, args ...any) {
	r.asked = append(r.asked, fmt.Sprintf(format, args...))
}

// expect asserts all that the host was asked since the last time.
func (r *rig) expect(want ...string) {
	r.t.Helper()
	if !slices.Equal(r.asked, want) {
		r.t.Fatalf("the host was asked %q, not %q", r.asked, want)
	}
	r.asked = nil
}

func (r *rig) pass(d time.Duration) {
	for end := r.clock.Add(d); r.clock < end; {
		r.clock = r.clock.Add(r.Interval())
		r.Tick(r.clock)
		if r.reading {
			r.fetched(nil)
		}
		for _, b := range r.others {
			if b.Promise.Run != "" {
				b.Promise.Sent = r.last.Sent
			}
			r.hear(b)
		}
		heartbeats := r.heartbeats
		r.heartbeats = nil
		for _, b := range heartbeats {
			for link := range r.echoing {
				r.Receive(r.clock, link, b)
			}
		}
	}
}

func (r *rig) hear(b Heartbeat) {
	r.peerSeq++
	b.Seq = r.peerSeq
	b.Run = b.Node + "1"
	r.Receive(r.clock, 0, b)
}

func (r *rig) fetched(err error, batches ...*journal.Batch) {
	r.reading = false
	r.Fetched(r.clock, batches, err)
}

// next returns a batch that adds a record to EpochStream.
func (r *rig) next(epoch uint64, data []byte) *journal.Batch {
	segment := &journal.Segment{Stream: EpochStream, First: r.record.seq + 1}
	segment.AddData(r.clock, data)
	var record epochRecord
	_ = journal.Unmarshal(data, &record) // other data names no node
	return &journal.Batch{
		Position: journal.Position{
			Index: r.store.Position().Index + 1, Epoch: epoch, Node: record.Node,
		}, Segments: []*journal.Segment{segment},
	}
}

// follow makes it a standby of b, who knows of the standbys named.
func (r *rig) follow(standbys ...string) *rig {
	r.Tick(r.clock)
	data, _ := journal.Marshal(epochRecord{Node: "b", Run: "b1", Timeout: timeout, Outage: outage, Standbys: standbys})
	r.fetched(nil, r.next(1, data))
	r.others = []Heartbeat{{Node: "b", Active: true, Serving: true, Epoch: 1, Index: 1}}
	r.pass(timeout)
	return r
}

// lead makes it the active relay of a new shard, with the peers given.
func (r *rig) lead(peers ...Heartbeat) *rig {
	r.t.Helper()
	for r.claim == nil {
		r.pass(r.Interval())
	}
	r.Claimed(r.clock, nil)
	r.Activated(r.clock, nil)
	r.expect("claim 1 in epoch 1", "activate as a restart")
	r.others = peers
	if len(peers) > 0 {
		r.pass(2 * r.Interval())
		r.expect("record")
		r.commitRecord(r.clock)
	}
	return r
}

func (r *rig) commitRecord(began controller.Time) {
	b := r.next(1, r.recordData)
	if err := r.store.Append(b); err != nil {
		r.t.Fatal(err)
	}
	r.Committed(r.clock, began, b)
	r.RecordAppended(r.clock, nil)
}

func (r *rig) maySend(want bool) {
	r.t.Helper()
	if got := r.clock < r.Lease(); got != want {
		r.t.Fatalf("it has a lease: %t", got)
	}
}

func (r *rig) refuses(words string) {
	r.t.Helper()
	if err := r.Status().Refusal; err == nil || !strings.Contains(err.Error(), words) {
		r.t.Fatalf("its refusal is %v, without %q", err, words)
	}
}
