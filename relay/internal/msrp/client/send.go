package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/talkstick/talkstick/relay/internal/msrp"
)

const (
	chunkSize = 64 << 10
	// sendWindow is how many chunks of a message may be unanswered.
	sendWindow = 16
	// abortWait is how long a failed Send stays to see its # answered.
	abortWait = time.Second
)

// ErrEmpty means that a message had no bytes. The relay would take it for a keep-alive (ruling 24).
var ErrEmpty = errors.New("an empty message cannot be sent")

// Outgoing is a message to send.
type Outgoing struct {
	ID          string // names it in reports; made up if empty
	ContentType string
	Headers     []msrp.Header // such as Content-Disposition
	Body        io.Reader
	Size        int64 // 0 if not known
	// SuccessReport asks for progress reports and a final one. A failure is always reported.
	SuccessReport bool
}

// Report is the relay's word on a message that was sent.
type Report struct {
	MessageID string
	Status    int    // 200, or why it did not reach every recipient
	Comment   string // such as "Delivered to 2 of 3"
	Bytes     int64  // how far the report reaches
	Total     int64  // 0 if not known
	Final     bool
}

// transfer is the state of one Send.
type transfer struct {
	head       msrp.Head
	total      int64
	offset     int64
	unanswered int
	refusal    error
}

// note takes in a response or a REPORT about the message.
func (t *transfer) note(h *msrp.Head) {
	if h.Status != msrp.StatusOK && t.refusal == nil {
		t.refusal = &StatusError{h.Status, h.Comment}
	}
}

// Reports returns the reports as they come, and is closed with the session.
// Of those that nobody reads, the latest are kept.
func (c *Conn) Reports() <-chan Report { return c.reports }

func (c *Conn) onReport(h *msrp.Head) {
	if h.Status == 0 {
		return
	}
	// A failure stops a message that is under way. Once all of it is out, only the responses decide Send's result.
	if t := c.sending[h.MessageID]; t != nil && t.offset != t.total {
		t.note(h)
	}
	if len(c.reports) == cap(c.reports) {
		select {
		case <-c.reports:
		default:
		}
	}
	final := h.Status != msrp.StatusOK || h.Range.Final()
	c.reports <- Report{h.MessageID, h.Status, h.Comment, max(h.Range.End, 0), max(h.Range.Total, 0), final}
}

// Send streams a message and returns its id once the relay has accepted all of it. If ctx ends,
// the body fails or the relay refuses a chunk, the message is ended with #.
// A Read of the body that is under way then is left to return by itself.
func (c *Conn) Send(ctx context.Context, m Outgoing) (string, error) {
	id := cmp.Or(m.ID, msrp.NewID())
	t := &transfer{head: c.head(msrp.Send, id), total: msrp.Unknown}
	t.head.ContentType = cmp.Or(m.ContentType, "application/octet-stream")
	t.head.Other = m.Headers
	t.head.SuccessReport = m.SuccessReport
	t.head.Range = msrp.ChunkRange(1<<61, 0, 1<<61) // as long as any that will be written
	if m.Size > 0 {
		t.total = m.Size
		m.Body = io.LimitReader(m.Body, m.Size)
	}
	if err := t.head.Writable(); err != nil {
		return id, err
	}
	c.update(func() { c.sending[id] = t })
	defer c.update(func() { delete(c.sending, id) })
	err := c.stream(ctx, t, m.Body)
	if err != nil && t.offset > 0 {
		c.abort(t)
	}
	return id, err
}

func (c *Conn) stream(ctx context.Context, t *transfer, body io.Reader) error {
	for flag := msrp.More; flag == msrp.More; {
		chunk, err := c.readChunk(ctx, body)
		end := t.offset + int64(len(chunk))
		atEOF := errors.Is(err, io.EOF)
		switch {
		case err != nil && !atEOF:
			return err
		case end == 0:
			return ErrEmpty
		case atEOF && end < t.total:
			return fmt.Errorf("the body ended after %d of %d bytes: %w", end, t.total, io.ErrUnexpectedEOF)
		case atEOF || end == t.total:
			flag = msrp.Complete
		}
		c.update(func() { c.submit(t, chunk, flag) })
		if err := c.awaitAnswers(ctx, t, sendWindow-1); err != nil {
			return err
		}
	}
	for left := sendWindow - 2; left >= 0; left-- { // Each answer gets the whole timeout.
		if err := c.awaitAnswers(ctx, t, left); err != nil {
			return err
		}
	}
	return nil
}

// readChunk returns what one Read gives, so that a slow source is passed on as it comes.
func (c *Conn) readChunk(ctx context.Context, body io.Reader) ([]byte, error) {
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	var n int
	chunk := make([]byte, chunkSize)
	done := make(chan error, 1)
	go func() {
		var err error
		for n == 0 && err == nil {
			n, err = body.Read(chunk)
		}
		done <- err
	}()
	select {
	case err := <-done:
		return chunk[:n], err
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	case <-c.ctx.Done():
		return nil, context.Cause(c.ctx)
	}
}

func (c *Conn) submit(t *transfer, chunk []byte, flag msrp.Flag) {
	if flag == msrp.Complete {
		t.total = t.offset + int64(len(chunk))
	}
	frame := msrp.Frame{Head: t.head, Body: chunk, Flag: flag}
	frame.Range = msrp.ChunkRange(t.offset, len(chunk), t.total)
	if len(chunk) == 0 {
		frame.ContentType = ""
		frame.Other = nil
	}
	c.requests = append(c.requests, &request{frame: frame, transfer: t})
	t.offset += int64(len(chunk))
	t.unanswered++
}

// awaitAnswers waits until at most left chunks are unanswered.
func (c *Conn) awaitAnswers(ctx context.Context, t *transfer, left int) error {
	var refusal error
	err := c.awaitPeer(ctx, func() bool {
		refusal = t.refusal
		return refusal != nil || t.unanswered <= left
	})
	if refusal != nil {
		return refusal
	}
	return err
}

// abort drops the chunks that have not gone out, and sends # in their place.
func (c *Conn) abort(t *transfer) {
	c.update(func() {
		c.requests = slices.DeleteFunc(c.requests, func(r *request) bool {
			if r.transfer == t && !r.written {
				t.offset = min(t.offset, r.frame.Range.Start-1)
			}
			return r.transfer == t
		})
		t.unanswered = 0
		c.submit(t, nil, msrp.Aborted)
	})
	ctx, cancel := context.WithTimeout(context.Background(), abortWait)
	defer cancel()
	// If it is not answered now, it goes out again on the next connection.
	_ = c.await(ctx, func() bool { return t.unanswered == 0 })
}
