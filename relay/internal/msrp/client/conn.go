// Package client is a handset's end of one MSRP session. It connects and binds, sends and
// receives messages as streams, and carries on where it was when the connection is replaced.
//
// A SEND is kept until it is answered, and repeated on the next connection. What the relay repeats is
// passed on only once. Every queue is bounded, so an unread message holds up the connection rather than
// fill the memory. Start reading at Dial, Conn.Send and Conn.Receive.
package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/msrp"
)

const (
	firstRedial = 50 * time.Millisecond
	lastRedial  = 2 * time.Second
	// maxBacklog bounds each list: unwritten replies, unread reports, open messages and those not yet taken.
	maxBacklog = 256
)

// ErrTimeout means that the far end did not answer, or did not go on with a message, within Config.Timeout.
var ErrTimeout = errors.New("the MSRP peer has gone silent")

// StatusError is a refusal by the far end: 403 without the floor, 481 once the session is over.
type StatusError struct {
	Status  int
	Comment string
}

func (e *StatusError) Error() string {
	return fmt.Sprintf("refused with MSRP %d %q", e.Status, e.Comment)
}

// Config says which session to connect to.
type Config struct {
	LocalPath  string        // the path given when joining, such as one from msrp.NewPath
	RemotePath string        // the relay's path, from the answer
	TLS        *tls.Config   // verifies an msrps path; nil trusts the system's roots
	Timeout    time.Duration // for a response, or for a message's next chunk; 0 is 30 s
	// Arrived, if set, is told of each SEND as it ends. The connection waits for it.
	Arrived func(controller.Chunk)
	// Connect, if set, makes each connection, in place of the network.
	Connect func() net.Conn
}

func (c *Config) dial(ctx context.Context) (net.Conn, error) {
	if c.Connect != nil {
		return c.Connect(), nil
	}
	return msrp.Dial(ctx, c.RemotePath, c.TLS)
}

// Conn is a bound MSRP session. Its methods may be called from several goroutines.
type Conn struct {
	config  Config
	ctx     context.Context // ends with the session, for the reason that it ended
	end     context.CancelCauseFunc
	stopped chan struct{}
	reports chan Report

	mu       sync.Mutex
	changed  chan struct{} // closed and replaced whenever anything below changes
	bound    bool
	requests []*request // not yet answered, oldest first
	replies  []*msrp.Frame
	sending  map[string]*transfer
	incoming map[string]*Incoming
	arrived  []*Incoming // not yet taken by Receive
	received []string    // the latest whole messages, which the relay may repeat after a reconnection
}

// request is a SEND that is kept until it is answered.
type request struct {
	frame    msrp.Frame
	transfer *transfer // nil for the SEND that binds
	written  bool
}

// Dial connects and binds. From then on a lost connection is replaced, until Close is called
// or the relay refuses the path.
func Dial(ctx context.Context, config Config) (*Conn, error) {
	config.Timeout = cmp.Or(config.Timeout, 30*time.Second)
	if _, err := msrp.ParsePath(config.LocalPath); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeoutCause(ctx, config.Timeout, ErrTimeout)
	defer cancel()
	socket, err := config.dial(ctx)
	if err != nil {
		return nil, err
	}
	c := &Conn{
		config: config, stopped: make(chan struct{}), reports: make(chan Report, maxBacklog),
		changed: make(chan struct{}), sending: map[string]*transfer{}, incoming: map[string]*Incoming{},
	}
	c.ctx, c.end = context.WithCancelCause(context.Background())
	go c.run(socket)
	if err := c.await(ctx, func() bool { return c.bound }); err != nil {
		c.Close()
		return nil, fmt.Errorf("binding the MSRP session: %w", err)
	}
	return c, nil
}

// Close ends the session. Calls that are waiting return net.ErrClosed.
func (c *Conn) Close() error {
	// A message that the user has just read should not count as lost for want of its 200.
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = c.await(ctx, func() bool { return len(c.replies) == 0 })
	c.end(net.ErrClosed)
	<-c.stopped
	return nil
}

func (c *Conn) run(socket net.Conn) {
	defer close(c.stopped)
	defer close(c.reports)
	for pause := firstRedial; ; pause = min(2*pause, lastRedial) {
		if socket != nil {
			start := time.Now()
			c.serve(socket)
			if time.Since(start) > lastRedial {
				pause = firstRedial
			}
		}
		select {
		case <-c.ctx.Done():
			return
		case <-time.After(pause):
		}
		ctx, cancel := context.WithTimeout(c.ctx, c.config.Timeout)
		socket, _ = c.config.dial(ctx) // tried again until a waiting Send times out
		cancel()
	}
}

// serve binds one connection, repeats what the last one left unanswered, and returns when it is lost.
func (c *Conn) serve(socket net.Conn) {
	c.update(func() {
		bind := &request{frame: msrp.Frame{Head: c.head(msrp.Send, msrp.NewID())}}
		bind.frame.Range = msrp.ChunkRange(0, 0, 0)
		c.requests = slices.DeleteFunc(c.requests, func(r *request) bool { return r.transfer == nil })
		c.requests = slices.Insert(c.requests, 0, bind)
		for _, r := range c.requests {
			r.written = false
		}
	})
	ctx, lost := context.WithCancel(c.ctx)
	context.AfterFunc(ctx, func() { msrp.Drop(socket) })
	var writer sync.WaitGroup
	writer.Go(func() {
		defer lost()
		for {
			if err := c.writeFrame(ctx, socket); err != nil {
				return
			}
		}
	})
	in := msrp.NewReader(socket)
	for {
		if err := c.readFrame(ctx, in); err != nil {
			break
		}
	}
	lost()
	writer.Wait()
	c.update(func() { c.replies = nil })
}

func (c *Conn) writeFrame(ctx context.Context, socket net.Conn) error {
	if err := c.await(ctx, c.hasUnwritten); err != nil {
		return err
	}
	frame, isReply := c.nextFrame()
	if frame == nil { // an abort has withdrawn it meanwhile
		return nil
	}
	if err := socket.SetWriteDeadline(time.Now().Add(c.config.Timeout)); err != nil {
		return err
	}
	_, err := frame.WriteTo(socket)
	if isReply { // only now, since Close waits for the replies to be out
		c.update(func() { c.replies = slices.Delete(c.replies, 0, 1) })
	}
	return err
}

func (c *Conn) hasUnwritten() bool {
	return len(c.replies) > 0 || slices.ContainsFunc(c.requests, func(r *request) bool { return !r.written })
}

// nextFrame returns the oldest reply, or else the oldest unwritten request, which it marks as written.
func (c *Conn) nextFrame() (frame *msrp.Frame, isReply bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.replies) > 0 {
		return c.replies[0], true
	}
	for _, r := range c.requests {
		if !r.written {
			r.written = true
			r.frame.NewTransaction()
			return new(r.frame), false
		}
	}
	return nil, false
}

func (c *Conn) readFrame(ctx context.Context, in *msrp.Reader) error {
	if err := c.await(ctx, func() bool { return len(c.replies) < maxBacklog }); err != nil {
		return err
	}
	h, err := in.Next()
	switch {
	case errors.Is(err, msrp.ErrHeader):
		c.update(func() { c.respond(h, msrp.StatusBadRequest) })
	case err != nil:
		return err
	case h.Method == "":
		c.update(func() { c.onResponse(h) })
	case !c.addressedToUs(h):
		c.update(func() { c.respond(h, msrp.StatusNoSession) })
	case h.Method == msrp.Report:
		c.update(func() { c.onReport(h) })
	case h.Method == msrp.Send:
		return c.onSend(ctx, h, in)
	default:
		c.update(func() { c.respond(h, msrp.StatusUnknownMethod) })
	}
	return nil
}

func (c *Conn) addressedToUs(h *msrp.Head) bool {
	local, _ := msrp.ParsePath(c.config.LocalPath)
	to, err := msrp.ParsePath(h.To)
	return err == nil && to.SessionID == local.SessionID
}

func (c *Conn) onResponse(h *msrp.Head) {
	i := slices.IndexFunc(c.requests, func(r *request) bool { return r.frame.Transaction == h.Transaction })
	if i < 0 {
		return
	}
	t := c.requests[i].transfer
	c.requests = slices.Delete(c.requests, i, i+1)
	switch {
	case t != nil:
		t.unanswered--
		t.note(h)
	case h.Status == msrp.StatusOK:
		c.bound = true
	default:
		c.end(&StatusError{h.Status, h.Comment})
	}
}

func (c *Conn) head(method, messageID string) msrp.Head {
	return msrp.Head{
		Transaction: msrp.NewID(),
		Method:      method,
		To:          c.config.RemotePath,
		From:        c.config.LocalPath,
		MessageID:   messageID,
	}
}

func (c *Conn) respond(h *msrp.Head, status int) {
	if response := h.Response(status); response != nil {
		c.replies = append(c.replies, &msrp.Frame{Head: *response})
	}
}

// update makes a change under the mutex, and wakes every await.
func (c *Conn) update(change func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change()
	close(c.changed)
	c.changed = make(chan struct{})
}

// await calls ready under the mutex after each update, until it is true or ctx or the session ends.
func (c *Conn) await(ctx context.Context, ready func() bool) error {
	for {
		ended := c.ended(ctx) // read first, so that whatever came before the end is still seen
		c.mu.Lock()
		done := ready()
		changed := c.changed
		c.mu.Unlock()
		if done {
			return nil
		}
		if ended != nil {
			return ended
		}
		select {
		case <-changed:
		case <-ctx.Done():
		case <-c.ctx.Done():
		}
	}
}

// ended returns why ctx or the session has ended, or nil if neither has.
func (c *Conn) ended(ctx context.Context) error {
	if err := context.Cause(ctx); err != nil {
		return err
	}
	return context.Cause(c.ctx)
}

// awaitPeer is await for something that the far end owes.
func (c *Conn) awaitPeer(ctx context.Context, ready func() bool) error {
	ctx, cancel := context.WithTimeoutCause(ctx, c.config.Timeout, ErrTimeout)
	defer cancel()
	return c.await(ctx, ready)
}
