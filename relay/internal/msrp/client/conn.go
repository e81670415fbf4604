// Package client is a handset's end of one MSRP session. It connects and binds, sends and
// receives messages as streams, and carries on where it was when the connection is replaced.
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
	socket, err := msrp.Dial(ctx, config.RemotePath, config.TLS)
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
		if start := time.Now(); socket != nil {
			if c.serve(socket); time.Since(start) > lastRedial {
				pause = firstRedial
			}
		}
		select {
		case <-c.ctx.Done():
			return
		case <-time.After(pause):
		}
		ctx, cancel := context.WithTimeout(c.ctx, c.config.Timeout)
		socket, _ = msrp.Dial(ctx, c.config.RemotePath, c.config.TLS) // A Send that this fails times out.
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
		for c.writeFrame(ctx, socket) == nil {
			continue
		}
	})
	for in := msrp.NewReader(socket); c.readFrame(ctx, in) == nil; {
		continue
	}
	lost()
	writer.Wait()
	c.update(func() { c.replies = nil })
}

func (c *Conn) writeFrame(ctx context.Context, socket net.Conn) error {
	var frame msrp.Frame
	var reply bool
	err := c.await(ctx, func() bool {
		if reply = len(c.replies) > 0; reply {
			frame = *c.replies[0]
			return true
		}
		i := slices.IndexFunc(c.requests, func(r *request) bool { return !r.written })
		if i >= 0 {
			c.requests[i].frame.NewTransaction()
			c.requests[i].written, frame = true, c.requests[i].frame
		}
		return i >= 0
	})
	if err = cmp.Or(err, socket.SetWriteDeadline(time.Now().Add(c.config.Timeout))); err != nil {
		return err
	}
	if _, err = frame.WriteTo(socket); reply {
		c.update(func() { c.replies = slices.Delete(c.replies, 0, 1) })
	}
	return err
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
	return msrp.Head{Transaction: msrp.NewID(), Method: method, To: c.config.RemotePath, From: c.config.LocalPath, MessageID: messageID}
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
		err := cmp.Or(context.Cause(ctx), context.Cause(c.ctx))
		c.mu.Lock()
		done, changed := ready(), c.changed
		c.mu.Unlock()
		if done {
			return nil
		}
		if err != nil {
			return err
		}
		select {
		case <-changed:
		case <-ctx.Done():
		case <-c.ctx.Done():
		}
	}
}

// awaitPeer is await for something that the far end owes.
func (c *Conn) awaitPeer(ctx context.Context, ready func() bool) error {
	ctx, cancel := context.WithTimeoutCause(ctx, c.config.Timeout, ErrTimeout)
	defer cancel()
	return c.await(ctx, ready)
}
