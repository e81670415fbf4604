// Package handset is a push-to-talk client: the U machine on real sockets.
//
// Listen opens the sockets, whose addresses the server needs. API.Join then joins a session through
// a relay's HTTP API; where other signalling does that, Start takes its result. From there on,
// Press, Send and Release do the talking, and Notice and Voice the listening. SendMessage and Receive
// carry text and files, and a Journal keeps a record of it all.
//
// A Handset may be used from several goroutines. Every input, whether from the user, the network or a timer,
// is an event that passes through Handset.step under one lock; start reading there, in step.go.
package handset

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/client"
	"github.com/talkstick/talkstick/controller/mbcp"
	messages "github.com/talkstick/talkstick/relay/internal/msrp/client"
)

var (
	// ErrClosed is returned after Close, once what had arrived has been read.
	ErrClosed = errors.New("handset: closed")

	errNotStarted = errors.New("handset: not in a session; call Start or API.Join first")
	errStarted    = errors.New("handset: already started; each session needs a handset of its own")
)

// RefusedError says that the rules do not allow a call just now. Nothing was sent.
type RefusedError struct {
	Input controller.EventKind
	State controller.State
	Cause controller.Cause // such as NoProcedure, Penalty, ListenOnly or SegmentSpent
}

func (e *RefusedError) Error() string {
	return fmt.Sprintf("handset: %s refused in state %s: %s", e.Input, e.State, e.Cause)
}

// Handset is one participant's end of one floor.
type Handset struct {
	rtp, mbcp *socket
	notices   *dropQueue[Notice]
	voice     *dropQueue[Voice]
	pathID    string
	epoch     time.Time
	done      chan struct{}
	workers   sync.WaitGroup

	mu      sync.Mutex
	started bool
	closed  bool
	config  Config
	machine controller.Machine
	state   controller.State
	timer   *time.Timer // fires at the machine's earliest deadline
	stream  stream
	waiters []*waiter

	messages   *messages.Conn // nil if the floor carries none
	sending    int            // calls of SendMessage that are under way
	releaseDue bool           // Release waits for those
	report     *Report        // during a DeliveryReport step, for the Notice that it leads to
}

type waiter struct {
	states  []controller.State
	reached chan controller.State
}

// Listen opens an RTP and an MBCP socket on free ports of a local IPv4 or IPv6 address.
func Listen(ip string) (*Handset, error) {
	addr, err := netip.ParseAddr(ip)
	if err != nil {
		return nil, fmt.Errorf("handset: %q is not an IP address such as 127.0.0.1 or ::1", ip)
	}
	h := &Handset{
		notices: newDropQueue[Notice](),
		voice:   newDropQueue[Voice](),
		pathID:  rand.Text(),
		epoch:   time.Now(),
		done:    make(chan struct{}),
		machine: client.New(),
		state:   controller.StartStop,
		stream:  newStream(),
	}
	h.rtp, err = listen(addr)
	if err != nil {
		return nil, err
	}
	h.mbcp, err = listen(addr)
	if err != nil {
		h.rtp.conn.Close()
		return nil, err
	}
	return h, nil
}

// Link returns the addresses that the server is to send to.
func (h *Handset) Link() controller.Link {
	return controller.Link{RTP: h.rtp.conn.LocalAddr().String(), MBCP: h.mbcp.conn.LocalAddr().String()}
}

// Start begins the session. What the server sent before it has waited in the sockets, and is handled now.
// On a floor with messages it first connects to the server, which can take up to 30 s to fail.
func (h *Handset) Start(config Config, answer Answer) error {
	if err := h.prepare(&config); err != nil {
		return err
	}
	return h.start(context.Background(), config, answer)
}

func (h *Handset) prepare(config *Config) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if err := h.startable(); err != nil {
		return err
	}
	return config.complete(h)
}

func (h *Handset) start(ctx context.Context, config Config, answer Answer) error {
	conn, err := h.dialMessages(ctx, &config, answer)
	if err != nil {
		return err
	}
	err = h.begin(config, answer, conn)
	if err != nil && conn != nil {
		conn.Close()
	}
	return err
}

func (h *Handset) begin(config Config, answer Answer, conn *messages.Conn) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if err := h.startable(); err != nil {
		return err
	}
	var rtpErr error
	if answer.Server.RTP != "" || conn == nil { // a floor may carry messages alone
		rtpErr = h.rtp.setServer(controller.RTP, answer.Server.RTP)
	}
	mbcpErr := h.mbcp.setServer(controller.MBCP, answer.Server.MBCP)
	if err := errors.Join(rtpErr, mbcpErr); err != nil {
		return err
	}
	if err := h.setKeys(&config, answer); err != nil {
		return err
	}
	h.started = true
	h.config = config
	h.messages = conn
	h.timer = time.AfterFunc(time.Hour, h.onTimer) // each step sets it afresh
	h.step(config.openEvent(answer, h.stream.ssrc))
	if origin := config.origin(); origin != "" {
		h.step(&controller.Event{
			Kind:    controller.Established,
			Handset: &controller.Handset{Origin: origin, Granted: answer.Granted, Preload: answer.Preload},
		})
	}
	h.workers.Go(func() { h.rtp.read(h.onRTP) })
	h.workers.Go(func() { h.mbcp.read(h.onMBCP) })
	if conn != nil {
		h.workers.Go(func() {
			for report := range conn.Reports() {
				h.onReport(report)
			}
		})
	}
	if config.KeepAlive > 0 {
		h.workers.Go(func() { h.keepAlive(config.KeepAlive) })
	}
	return nil
}

func (h *Handset) startable() error {
	switch {
	case h.closed:
		return ErrClosed
	case h.started:
		return errStarted
	}
	return nil
}

// Press asks for the floor at the server's default priority. The answer comes as a Notice.
func (h *Handset) Press() error { return h.PressAt(mbcp.PriorityNone) }

// PressAt asks for the floor at a priority, or at the participant's maximum if that is lower.
func (h *Handset) PressAt(priority mbcp.Priority) error {
	return h.press(controller.Handset{Priority: priority})
}

// press always awaits the server's answer, since a dispatcher may have put the user in an emergency.
func (h *Handset) press(wanted controller.Handset) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	wanted.Insists = !h.config.Participant.Queuing
	return h.attempt(&controller.Event{Kind: controller.Press, Handset: &wanted})
}

// Release gives up the floor, a request for it, or a place in the queue.
// While a message is being sent it returns at once, and the floor goes when that has ended.
func (h *Handset) Release() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.sending > 0 && (h.state == controller.HasPermission || h.state == controller.PendingRevoke) {
		h.releaseDue = true
		return nil
	}
	return h.attempt(&controller.Event{Kind: controller.LetGo})
}

// AskPosition asks for the handset's place in the queue. The server then also reports each change of it.
func (h *Handset) AskPosition() error { return h.do(&controller.Event{Kind: controller.AskPosition}) }

// Refer says that a REFER has been sent in a pre-established session, which starts a call.
func (h *Handset) Refer() error {
	referring := &controller.Handset{Origin: controller.Referring}
	return h.do(&controller.Event{Kind: controller.Established, Handset: referring})
}

// State returns the state of the U machine.
func (h *Handset) State() controller.State {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.state
}

// Wait returns as soon as the machine is in one of the states, however briefly, and says which.
func (h *Handset) Wait(ctx context.Context, states ...controller.State) (controller.State, error) {
	w := &waiter{states: states, reached: make(chan controller.State, 1)}
	h.mu.Lock()
	h.waiters = append(h.waiters, w)
	h.wake()
	h.mu.Unlock()

	err := ErrClosed
	select {
	case state := <-w.reached:
		return state, nil
	case <-ctx.Done():
		err = ctx.Err()
	case <-h.done:
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(w.reached) > 0 {
		return <-w.reached, nil
	}
	h.waiters = slices.DeleteFunc(h.waiters, func(other *waiter) bool { return other == w })
	return h.state, fmt.Errorf("in state %s, waiting for %v: %w", h.state, states, err)
}

// wake ends each Wait for the present state. The caller holds the lock.
func (h *Handset) wake() {
	h.waiters = slices.DeleteFunc(h.waiters, func(w *waiter) bool {
		reached := slices.Contains(w.states, h.state)
		if reached {
			w.reached <- h.state
		}
		return reached
	})
}

// Close takes the machine through both release stages and closes the sockets. It sends nothing:
// the server learns of it from API.Leave or other signalling.
func (h *Handset) Close() error {
	h.mu.Lock()
	if h.closed {
		h.mu.Unlock()
		return nil
	}
	if h.started {
		h.endSession()
	}
	h.closed = true
	h.mu.Unlock()

	close(h.done)
	if h.messages != nil {
		h.messages.Close()
	}
	err := errors.Join(h.rtp.conn.Close(), h.mbcp.conn.Close())
	h.workers.Wait()
	return err
}
