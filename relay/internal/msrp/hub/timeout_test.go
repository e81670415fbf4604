package hub_test

import (
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/msrp"
	"github.com/talkstick/talkstick/relay/internal/msrp/hub"
)

// These tests run on synctest's clock over in-memory connections, so no load on the machine can
// make a recipient seem slow.

// pipes is a listener for in-memory connections.
type pipes struct {
	accepted chan net.Conn
	closed   chan struct{}
	once     sync.Once
}

func (p *pipes) Accept() (net.Conn, error) {
	select {
	case c := <-p.accepted:
		return c, nil
	case <-p.closed:
		return nil, net.ErrClosed
	}
}

func (p *pipes) Close() error {
	p.once.Do(func() { close(p.closed) })
	return nil
}

func (p *pipes) Addr() net.Addr { return &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 2855} }

func (p *pipes) dial() (net.Conn, error) {
	near, far := net.Pipe()
	p.accepted <- far
	return near, nil
}

func newPipeRig(t *testing.T, config hub.Config, names ...string) *rig {
	listener := &pipes{accepted: make(chan net.Conn), closed: make(chan struct{})}
	return newRigOn(t, listener, listener.dial, config, names...)
}

// receive reads one message in the background, and answers each SEND after a pause.
// The channel gets how many bytes came before the message or the connection ended.
func (w *wire) receive(pause time.Duration) <-chan int64 {
	result := make(chan int64, 1)
	go func() {
		var total int64
		defer func() { result <- total }()
		for w.in.Flag() != msrp.Complete || total == 0 {
			h, err := w.in.Next()
			if err != nil {
				return
			}
			n, _ := io.Copy(io.Discard, w.in) // a failure shows in the total, and in what follows
			total += n
			select {
			case <-time.After(pause):
			case <-w.r.t.Context().Done():
				return
			}
			response := msrp.Frame{Head: *h.Response(200)}
			_, _ = response.WriteTo(w) // Next sees a failure too
		}
	}()
	return result
}

// longMessage is twice what a recipient may leave unanswered.
const longMessage = 4 << 20

func (w *wire) sendLongMessage(headers string) {
	w.r.t.Helper()
	w.write(w.chunk(fmt.Sprint("1-*/", longMessage), headers, strings.Repeat("x", longMessage), '$'))
	w.expectStatus(200)
}

func TestSlowRecipientIsCutOff(t *testing.T) {
	const maxLag = time.Second
	for name, pause := range map[string]time.Duration{"stalled": time.Hour, "trickling": maxLag / 5} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newPipeRig(t, hub.Config{MaxLag: maxLag, ResponseTimeout: time.Hour}, "alice", "bob", "carol")
				alice := r.bound("alice")
				bobReceived := r.bound("bob").receive(0)
				r.bound("carol").receive(pause)
				began := time.Now()
				alice.sendLongMessage("")
				alice.expectReport(408, "Delivered to 1 of 2")
				if waited := time.Since(began); waited != maxLag {
					t.Errorf("carol held the others up for %v, want %v", waited, maxLag)
				}
				if n := <-bobReceived; n != longMessage {
					t.Errorf("bob received %d of %d bytes", n, longMessage)
				}
				r.awaitTransportEvent("carol", controller.TooSlow)
			})
		})
	}
}

func TestSlowRecipientThatHoldsNobodyUpOnlyPacesTheSender(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newPipeRig(t, hub.Config{MaxLag: time.Second}, "alice", "bob")
		alice := r.bound("alice")
		received := r.bound("bob").receive(200 * time.Millisecond)
		alice.sendLongMessage("")
		if n := <-received; n != longMessage {
			t.Errorf("bob received %d of %d bytes", n, longMessage)
		}
	})
}

func TestConnectionThatNeverBindsIsClosed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		newPipeRig(t, hub.Config{BindTimeout: 20 * time.Millisecond}, "alice").socket("").expectClosed()
	})
}

func TestAbsentRecipientIsGivenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newPipeRig(t, hub.Config{ReconnectTimeout: 20 * time.Millisecond}, "alice", "bob")
		alice := r.bound("alice")
		for range 2 {
			alice.write(alice.chunk("1-2/2", "", "hi", '$'))
			alice.expectStatus(200)
			alice.expectReport(408, "Delivered to 0 of 1")
		}
		r.awaitTransportEvent("bob", controller.NotConnected)
		bob := r.bound("bob")
		alice.write(alice.chunk("1-3/3", "", "new", '$'))
		bob.expectChunk("new", msrp.Complete)
	})
}

func TestRecipientThatNeverAnswersKeepsItsConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newPipeRig(t, hub.Config{ResponseTimeout: 300 * time.Millisecond}, "alice", "bob")
		alice, bob := r.bound("alice"), r.bound("bob")
		for _, text := range []string{"one", "two"} {
			alice.write(alice.chunk("1-3/3", "", text, '$'))
			alice.expectStatus(200)
			bob.expectChunk(text, msrp.Complete)
			alice.expectReport(408, "Delivered to 0 of 1")
		}
	})
}
