package compliance

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/journal/notary"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
	"github.com/talkstick/talkstick/relay/internal/control"
)

var tester = Caller{Via: "test"}

// rig is a service on a real store, and stands in for its engine and its node. The test moves the
// journal's clock and does the background work, which would otherwise begin only after half a second.
type rig struct {
	*Service
	shards.Only
	t       *testing.T
	store   *bolt.Store
	work    *Active
	clock   atomic.Int64
	standby bool

	mu   sync.Mutex
	taps []control.Tap
	// writesLeft, if set, is how many writes succeed before the relay crashes.
	writesLeft *int
}

func newRig(t *testing.T, policy Policy) *rig {
	dir := t.TempDir()
	r := &rig{t: t}
	r.clock.Store(int64(controller.TimeOf(time.Now())))
	store, err := bolt.Open(dir, bolt.Options{})
	r.must(err)
	t.Cleanup(func() { store.Close() })
	r.store = store
	r.Only = shards.Only{Store: store}
	r.start(Config{Dir: dir, Node: "a", Store: store, Policy: policy, Logger: slog.New(slog.DiscardHandler)})
	return r
}

// start replaces the service, as a restart does.
func (r *rig) start(config Config) {
	service, err := New(config)
	r.must(err)
	service.Attach(r)
	r.Service = service
	if config.Offline {
		return
	}
	r.work, r.taps, err = service.Prepare(r.time)
	r.must(err)
	r.work.engine = r
	r.work.ctx = r.t.Context()
	service.active.Store(r.work)
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) refused(err, want error) {
	r.t.Helper()
	if !errors.Is(err, want) {
		r.t.Fatalf("the call gives %v, not %v", err, want)
	}
}

func (r *rig) time() controller.Time { return controller.Time(r.clock.Load()) }

func (r *rig) pass(d time.Duration) { r.clock.Store(int64(r.time().Add(d))) }

func (r *rig) ControlPlane() (control.Plane, error) {
	if r.standby {
		return nil, control.ErrUnavailable
	}
	return settledPlane{}, nil
}

// settledPlane has only the one call that compliance makes on its node's control plane.
type settledPlane struct{ control.Plane }

func (settledPlane) Sync(context.Context) error { return nil }

func (r *rig) Apply(_ context.Context, changes []journal.Change) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.writesLeft != nil && len(changes) > 0 {
		if *r.writesLeft == 0 {
			return control.ErrUnavailable
		}
		*r.writesLeft--
	}
	b, err := journal.NewBatch(r.store, r.time(), changes)
	if err != nil {
		return err
	}
	return r.store.Append(b)
}

func (r *rig) SetTaps(_ context.Context, taps []control.Tap) error {
	r.taps = taps
	return nil
}

// session journals a recorded session of one user, which has ended unless it is to stay live.
func (r *rig) session(id, user string, live bool) {
	spec := controller.Session{ID: id, Record: true}
	r.must(spec.Complete())
	member := controller.Member{Participant: controller.Participant{ID: user, URI: "sip:" + user + "@example.com"}}
	member.Link = controller.Link{RTP: "127.0.0.1:5000", MBCP: "127.0.0.1:5001"}
	r.must(member.Complete(&spec))
	events := []controller.Event{
		{Kind: controller.Open, Session: &spec, Rules: controller.Rules},
		{Kind: controller.Join, Who: user, Member: &member},
	}
	if !live {
		events = append(events, controller.Event{Kind: controller.Release}, controller.Event{Kind: controller.End})
	}
	entries := &journal.Segment{Stream: journal.SessionStream(id), First: 1}
	machine, err := projector.NewMachine(spec.Role)
	r.must(err)
	for _, ev := range events {
		var outcome controller.Outcome
		ev.At = r.time()
		machine.Step(&ev, &outcome)
		r.must(entries.AddStep(&ev, &outcome))
	}
	content := &journal.Segment{Stream: journal.ContentStream(id), First: 1}
	body, err := journal.Content{Of: 1, Body: []byte("voice")}.AppendBinary(nil)
	r.must(err)
	content.AddData(r.time(), body)

	b := &journal.Batch{Position: r.store.Position(), Segments: []*journal.Segment{entries, content}}
	b.Index++
	r.must(r.store.Append(b))
	r.work.Committed(b)
	r.work.SignAll()
}

// expectKept asserts whether any of a stream's entries can still be read.
func (r *rig) expectKept(stream journal.Stream, want bool) {
	r.t.Helper()
	head, err := journal.HeadOrEmpty(r.store, stream)
	r.must(err)
	if kept := head.Count > head.Trimmed; kept != want {
		r.t.Errorf("%s is kept: %t", stream, kept)
	}
}

// expectLog asserts the actions in the handling log.
func (r *rig) expectLog(want ...string) []Handling {
	r.t.Helper()
	entries, _, err := r.Handlings(0, 100)
	r.must(err)
	var actions []string
	for _, h := range entries {
		actions = append(actions, h.Action)
	}
	if !slices.Equal(actions, want) {
		r.t.Fatalf("the handling log has %q, not %q", actions, want)
	}
	return entries
}

// expectSound asserts that the whole journal verifies.
func (r *rig) expectSound(keys ...string) {
	r.t.Helper()
	report, err := r.Verify(r.t.Context(), notary.VerifyOptions{Keys: keys})
	r.must(err)
	if len(report.Problems) > 0 {
		r.t.Errorf("the journal does not verify: %+v", report)
	}
}
