package driver

import (
	"context"
	"errors"
	"net/netip"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/engine"
	"github.com/talkstick/talkstick/relay/internal/route"
	"github.com/talkstick/talkstick/relay/internal/udp"
)

var loopback = netip.MustParseAddr("127.0.0.1")

// rig is a driver with its network and its store. Each participant is known by its RTP port.
type rig struct {
	*Driver
	t       *testing.T
	receive udp.Handler

	mu    sync.Mutex
	sent  map[uint16][]string
	heads map[journal.Stream]journal.Head
	// While one of these is set, reads of the store or the observer wait for it to be closed.
	readsWait, observerWaits chan struct{}
	readsBlocked             int
}

const alice, bob, phone = 5000, 6000, 7000

// withRig runs a test in a bubble, where synctest.Wait returns once the driver has nothing more to do.
func withRig(t *testing.T, test func(*rig)) {
	empty, err := bolt.Open(t.TempDir(), bolt.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer empty.Close()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, sent: map[uint16][]string{}, heads: map[journal.Stream]journal.Head{}}
		replica, err := engine.LoadReplica(empty)
		r.must(err)
		addresses := route.Addresses{
			Ports:     route.Ports{Low: 42000, High: 42001},
			Advertise: func(netip.Addr) (netip.Addr, error) { return loopback, nil },
		}
		config := Config{Engine: engine.Config{Addresses: addresses}, Clock: SteadyClock(), Pool: r, Log: r, Store: r}
		r.Driver, err = New(config, replica, controller.Restart, nil)
		r.must(err)
		r.Start(Observers{Actions: []control.Observer{r.observe}})
		defer r.Halt()

		_, err = r.Open(t.Context(), control.Open{Spec: controller.Session{ID: "s"}})
		r.must(err)
		r.must(r.join(participant("alice", alice)))
		r.must(r.join(participant("bob", bob)))
		test(r)
	})
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func participant(id string, port uint16) controller.Participant {
	p := controller.Participant{ID: id, URI: "sip:" + id + "@example.com", MaxPriority: mbcp.PriorityNormal}
	p.RTP = netip.AddrPortFrom(loopback, port).String()
	p.MBCP = netip.AddrPortFrom(loopback, port+1).String()
	return p
}

func (r *rig) join(p controller.Participant) error {
	_, _, err := r.Join(r.t.Context(), control.Join{Session: "s", Participant: p})
	return err
}

func (r *rig) Serve(handle udp.Handler) { r.receive = handle }
func (r *rig) Flush() int               { return 0 }
func (r *rig) Close()                   {}

func (r *rig) Send(_ uint16, to netip.AddrPort, datagram []byte) {
	what := "voice"
	if p := new(mbcp.Packet); p.UnmarshalBinary(datagram) == nil {
		what = p.Message.String()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.sent[to.Port()&^1] = append(r.sent[to.Port()&^1], what)
}

func (r *rig) Head(stream journal.Stream) (journal.Head, error) {
	r.mu.Lock()
	wait := r.readsWait
	if wait != nil {
		r.readsBlocked++
	}
	r.mu.Unlock()
	if wait != nil {
		<-wait
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.heads[stream], nil
}

func (r *rig) Append(b *journal.Batch) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, s := range b.Segments {
		r.heads[s.Stream] = journal.Head{Count: s.Next() - 1, Ended: s.Ended}
	}
	return nil
}

func (r *rig) observe(string, controller.Action) {
	r.mu.Lock()
	wait := r.observerWaits
	r.mu.Unlock()
	if wait != nil {
		<-wait
	}
}

// block sets one of the rig's channels until unblock is called.
func (r *rig) block(which *chan struct{}) (unblock func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	wait := make(chan struct{})
	*which = wait
	return sync.OnceFunc(func() { close(wait) })
}

func (r *rig) says(who uint16, m mbcp.Message) {
	datagram, err := mbcp.Packet{Message: m}.MarshalBinary()
	r.must(err)
	r.receive([]udp.Datagram{{Port: 42001, From: netip.AddrPortFrom(loopback, who+1), Bytes: datagram}})
}

func (r *rig) expectLast(who uint16, want string) {
	r.t.Helper()
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	if sent := r.sent[who]; len(sent) == 0 || sent[len(sent)-1] != want {
		r.t.Fatalf("port %d was sent %q, not %q", who, sent, want)
	}
}

// takeTurns has alice and then bob granted the floor, and each heard by the other.
func (r *rig) takeTurns() {
	r.t.Helper()
	voice, err := rtp.Packet{Header: rtp.Header{Version: 2}, Payload: make([]byte, 160)}.Marshal()
	r.must(err)
	for _, turn := range []struct{ talker, listener uint16 }{{alice, bob}, {bob, alice}} {
		r.says(turn.talker, mbcp.Request{})
		r.expectLast(turn.talker, "granted time=30s")
		r.receive([]udp.Datagram{{Port: 42000, From: netip.AddrPortFrom(loopback, turn.talker), Bytes: voice}})
		r.expectLast(turn.listener, "voice")
		r.says(turn.talker, mbcp.Release{IgnoreSeq: true})
	}
}

func TestVoiceAndGrantsCarryOnWhileEveryReadOfTheStoreIsBlocked(t *testing.T) {
	withRig(t, func(r *rig) {
		ctx := r.t.Context()
		plainPhone := participant("pat", phone)
		plainPhone.Protocol = controller.ProtocolDTMF
		r.must(r.join(plainPhone))
		unblock := r.block(&r.readsWait)
		defer unblock()

		secondPhone := participant("sam", phone+2)
		secondPhone.Protocol = controller.ProtocolDTMF
		readers := []func() error{
			func() error {
				_, err := r.Open(ctx, control.Open{Spec: controller.Session{ID: "new", Record: true}})
				return err
			},
			func() error { return r.join(secondPhone) },
			func() error { return r.Save(ctx, control.Record{Stream: "dialog/s/restored", Data: []byte("x")}) },
			func() error { return r.Apply(ctx, []journal.Change{{Stream: "content/old", Drop: true}}) },
			func() error {
				if _, err := r.Session("unknown"); !errors.Is(err, control.ErrNotFound) {
					return errors.New("an unknown session is found")
				}
				return nil
			},
		}
		results := make(chan error, len(readers))
		for _, call := range readers {
			go func() { results <- call() }()
		}
		synctest.Wait()

		// None of these needs the store: a tap, a phone's frames, a handset's join with its dialog, a look-up.
		r.must(r.SetTaps(ctx, []control.Tap{{Target: "sip:bob@example.com", To: 1 << 62}}))
		time.Sleep(time.Second) // on the bubble's clock
		dialog := control.Record{Stream: "dialog/s/new", Data: []byte("x"), First: true}
		carol := control.Join{Session: "s", Participant: participant("carol", 8000), Records: []control.Record{dialog}}
		_, _, err := r.Join(ctx, carol)
		r.must(err)
		dialog.First = false
		r.must(r.Save(ctx, dialog))
		_, _, err = r.FindSession("fire")
		r.must(err)
		r.takeTurns()
		if r.readsBlocked != len(readers) || len(results) > 0 {
			r.t.Errorf("%d reads wait, and %d of their calls have returned", r.readsBlocked, len(results))
		}

		unblock()
		for range readers {
			r.must(<-results)
		}
	})
}

func TestVoiceAndGrantsCarryOnWhileAnObserverIsBlocked(t *testing.T) {
	withRig(t, func(r *rig) {
		unblock := r.block(&r.observerWaits)
		defer unblock()
		r.takeTurns()
		synced := make(chan error, 1)
		go func() { synced <- r.Sync(r.t.Context()) }()
		synctest.Wait()
		if len(synced) > 0 {
			r.t.Error("a call has returned before the observers have seen what came before it")
		}
		unblock()
		r.must(<-synced)
	})
}

func TestCallsAreRefusedAfterHalt(t *testing.T) {
	withRig(t, func(r *rig) {
		r.Halt()
		_, _, findErr := r.FindSession("s")
		for _, err := range []error{r.Ready(), r.Sync(context.Background()), findErr} {
			if !errors.Is(err, control.ErrUnavailable) {
				r.t.Errorf("a call gives %v", err)
			}
		}
	})
}
