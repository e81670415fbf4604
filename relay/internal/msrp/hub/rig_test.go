package hub_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/floor"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/msrp"
	"github.com/talkstick/talkstick/relay/internal/msrp/client"
	"github.com/talkstick/talkstick/relay/internal/msrp/hub"
)

// ample is longer than anything takes on a loaded machine.
const ample = 30 * time.Second

// rig is a server on loopback, behind an engine that has one session and no journal.
type rig struct {
	t       testing.TB
	server  *hub.Server
	address string
	connect func() (net.Conn, error)

	mu     sync.Mutex
	reduce func(*controller.Event, *controller.Outcome)
	peers  map[string]hub.Peer
	events []controller.Event
	// before and after run around the decision on each piece, outside the lock.
	before func(controller.Event) error
	after  func(controller.Event)
}

// newRig opens a session under the real floor rules, and grants the floor to the first one named.
func newRig(t testing.TB, config hub.Config, names ...string) *rig {
	listener := listen(t)
	connect := func() (net.Conn, error) { return net.Dial("tcp", listener.Addr().String()) }
	return newRigOn(t, listener, connect, config, names...)
}

func newRigOn(
	t testing.TB, listener net.Listener, connect func() (net.Conn, error), config hub.Config, names ...string,
) *rig {
	if config.MaxLag == 0 {
		config.MaxLag = ample
	}
	r := &rig{t: t, reduce: floor.New().Step, peers: map[string]hub.Peer{}}
	r.server = hub.New(r, config)
	t.Cleanup(r.server.Close)
	r.connect = connect
	r.address = listener.Addr().String()
	go r.server.Serve(listener)

	session := &controller.Session{ID: "s", FloorRules: controller.FloorRules{Media: []string{controller.MSRP}}}
	check(t, session.Complete())
	r.apply(controller.Event{Kind: controller.Open, Session: session})
	for _, who := range names {
		r.setPeer(who, func(p *hub.Peer) {
			p.LocalPath = msrp.NewPath(r.address, false)
			p.RemotePath = "msrp://127.0.0.1:9/" + who + ";tcp"
		})
		r.apply(controller.Event{Kind: controller.Join, Who: who, Member: r.member(who)})
	}
	r.say(names[0], mbcp.Request{})
	return r
}

func (r *rig) member(who string) *controller.Member {
	m := &controller.Member{
		Participant: controller.Participant{
			ID:          who,
			URI:         "sip:" + who,
			MaxPriority: 1,
			Protocol:    controller.ProtocolMBCP,
		},
	}
	m.MBCP = "127.0.0.1:9"
	m.MSRP = r.peer(who).RemotePath
	return m
}

func (r *rig) say(who string, message mbcp.Message) {
	r.apply(controller.Event{Kind: controller.MessageIn, Who: who, Message: mbcp.Packet{Message: message}})
}

func (r *rig) hold(who string) {
	member := r.member(who)
	member.Hold = true
	r.apply(controller.Event{Kind: controller.Update, Who: who, Member: member})
}

func (r *rig) locked(f func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	f()
}

func (r *rig) setPeer(who string, change func(*hub.Peer)) {
	r.locked(func() {
		peer := r.peers[who]
		peer.Session = "s"
		peer.Who = who
		change(&peer)
		r.peers[who] = peer
	})
}

func (r *rig) peer(who string) hub.Peer {
	peer, _ := r.Lookup("s", who, "")
	return peer
}

func (r *rig) Lookup(_, who, _ string) (peer hub.Peer, ok bool) {
	r.locked(func() { peer, ok = r.peers[who] })
	return peer, ok
}

func (r *rig) Bind(id string) (found hub.Peer, ok bool) {
	r.locked(func() {
		for _, peer := range r.peers {
			if uri, _ := msrp.ParsePath(peer.LocalPath); uri.SessionID == id {
				found = peer
				ok = true
			}
		}
	})
	return found, ok
}

func (r *rig) Step(_ context.Context, _ string, ev controller.Event, _ []byte) error {
	var before func(controller.Event) error
	var after func(controller.Event)
	if ev.Kind == controller.ChunkIn && ev.Chunk.Size > 0 {
		r.locked(func() {
			before = r.before
			after = r.after
		})
	}
	if before != nil {
		if err := before(ev); err != nil {
			return err
		}
	}
	if after != nil {
		defer after(ev)
	}
	r.apply(ev)
	return nil
}

func (r *rig) apply(ev controller.Event) {
	var out controller.Outcome
	r.locked(func() {
		ev.At = controller.TimeOf(time.Now())
		if ev.Kind != controller.ChunkIn ||
			ev.Chunk.Offset == 0 { // A long file would fill the memory that is measured.
			r.events = append(r.events, ev)
		}
		r.reduce(&ev, &out)
		for _, a := range out.Actions {
			if a.Kind == controller.ParticipantChanged && a.To == controller.Ended {
				delete(r.peers, a.Who)
			}
			r.server.Observe("s", a)
		}
	})
}

func (r *rig) journal() (events []controller.Event) {
	r.locked(func() { events = slices.Clone(r.events) })
	return events
}

func (r *rig) awaitTransportEvent(who string, cause controller.Cause) {
	r.t.Helper()
	matches := func(ev controller.Event) bool {
		return ev.Kind == controller.Transport && ev.Who == who && ev.Cause == cause
	}
	for deadline := time.Now().Add(ample); !slices.ContainsFunc(r.journal(), matches); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			r.t.Fatalf("the journal never said %s of %s", cause, who)
		}
	}
}

func (r *rig) handset(who string) *client.Conn {
	return dial(r.t, client.Config{LocalPath: r.peer(who).RemotePath, RemotePath: r.peer(who).LocalPath})
}

func dial(t testing.TB, config client.Config) *client.Conn {
	t.Helper()
	c, err := client.Dial(t.Context(), config)
	check(t, err)
	t.Cleanup(func() { c.Close() })
	return c
}

func listen(t testing.TB) net.Listener {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { listener.Close() })
	return listener
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// wire is a peer that a test drives frame by frame.
type wire struct {
	net.Conn
	r    *rig
	peer hub.Peer
	in   *msrp.Reader
}

func (r *rig) socket(who string) *wire {
	conn, err := r.connect()
	check(r.t, err)
	r.t.Cleanup(func() { conn.Close() })
	check(r.t, conn.SetDeadline(time.Now().Add(ample)))
	return &wire{conn, r, r.peer(who), msrp.NewReader(conn)}
}

func (r *rig) bound(who string) *wire {
	r.t.Helper()
	w := r.socket(who)
	w.bind()
	return w
}

// as returns the same connection, speaking for another participant.
func (w *wire) as(who string) *wire { return &wire{w.Conn, w.r, w.r.peer(who), w.in} }

func (w *wire) bind() {
	w.r.t.Helper()
	w.write(w.request("SEND", "Message-ID: bind\r\nByte-Range: 1-0/0\r\n", '$'))
	w.expectStatus(200)
}

func (w *wire) request(method, rest string, flag byte) string {
	return fmt.Sprintf(
		"MSRP tid1 %s\r\nTo-Path: %s\r\nFrom-Path: %s\r\n%s-------tid1%c\r\n",
		method,
		w.peer.LocalPath,
		w.peer.RemotePath,
		rest,
		flag,
	)
}

// chunk returns a SEND of message m001.
func (w *wire) chunk(span, headers, body string, flag byte) string {
	return w.request(
		"SEND",
		"Message-ID: m001\r\nByte-Range: "+span+"\r\n"+headers+"Content-Type: text/plain\r\n\r\n"+body+"\r\n",
		flag,
	)
}

func (w *wire) write(text string) {
	w.r.t.Helper()
	_, err := io.WriteString(w, text)
	check(w.r.t, err)
}

func (w *wire) next() msrp.Frame {
	w.r.t.Helper()
	h, err := w.in.Next()
	check(w.r.t, err)
	body, err := io.ReadAll(w.in)
	check(w.r.t, err)
	return msrp.Frame{Head: *h, Body: body, Flag: w.in.Flag()}
}

func (w *wire) answer(f msrp.Frame, status int) {
	_, err := (&msrp.Frame{Head: *f.Response(status)}).WriteTo(w)
	check(w.r.t, err)
}

func (w *wire) expectStatus(status int) {
	w.r.t.Helper()
	if f := w.next(); f.Method != "" || f.Status != status {
		w.r.t.Fatalf("%s got %+v, want response %d", w.peer.Who, f.Head, status)
	}
}

func (w *wire) expectReport(status int, comment string) {
	w.r.t.Helper()
	if f := w.next(); f.Method != msrp.Report || f.MessageID != "m001" || f.Status != status || f.Comment != comment {
		w.r.t.Fatalf("%s got %+v, want REPORT %d %s", w.peer.Who, f.Head, status, comment)
	}
}

// expectChunk reads SENDs until they add up to body and end with flag. It answers all but the last.
func (w *wire) expectChunk(body string, flag msrp.Flag) msrp.Frame {
	w.r.t.Helper()
	for got := ""; ; {
		f := w.next()
		got += string(f.Body)
		if f.Method == msrp.Send && got == body && f.Flag == flag {
			return f
		}
		if f.Method != msrp.Send || f.Flag != msrp.More || len(got) > len(body) {
			w.r.t.Fatalf("%s got %q%c in %+v, want %q%c", w.peer.Who, got, f.Flag, f.Head, body, flag)
		}
		w.answer(f, 200)
	}
}

func (w *wire) expectClosed() {
	w.r.t.Helper()
	_, err := io.Copy(io.Discard, w.Conn)
	if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() {
		w.r.t.Fatalf("the connection of %q is still open", w.peer.Who)
	}
}
