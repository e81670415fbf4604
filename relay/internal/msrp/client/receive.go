package client

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/msrp"
)

// receiveBuffer is how many unread bytes of a message are held before the connection waits.
const receiveBuffer = 256 << 10

var (
	// ErrAborted means that the sender or the relay ended a message before it was whole.
	ErrAborted = errors.New("the message was broken off")
	// ErrGap means that some of a message's bytes never came.
	ErrGap = errors.New("part of the message is missing")
)

// Incoming is a message that is arriving. Read it to its end or Close it: one that is left
// unread holds up the whole connection. Messages can overlap, so give each a goroutine.
type Incoming struct {
	ID          string
	ContentType string
	Headers     []msrp.Header // further content headers, such as Content-Disposition
	Size        int64         // 0 if the sender did not say

	conn   *Conn
	unread bytes.Buffer
	offset int64 // how many bytes have come
	err    error // how it ended; io.EOF if whole
}

// Receive returns the next message as soon as its first bytes are in.
func (c *Conn) Receive(ctx context.Context) (*Incoming, error) {
	for {
		if err := c.await(ctx, func() bool { return len(c.arrived) > 0 }); err != nil {
			return nil, err
		}
		var m *Incoming
		c.update(func() {
			if len(c.arrived) > 0 {
				m = c.arrived[0]
				c.arrived = slices.Delete(c.arrived, 0, 1)
			}
		})
		if m != nil {
			return m, nil
		}
	}
}

// Read gives the message's bytes, and io.EOF only if it arrived whole.
func (m *Incoming) Read(p []byte) (n int, err error) {
	waitErr := m.conn.awaitPeer(context.Background(), func() bool { return m.unread.Len() > 0 || m.err != nil })
	m.conn.update(func() {
		if waitErr != nil {
			m.finish(waitErr)
		}
		if m.unread.Len() == 0 {
			err = m.err
			return
		}
		n, err = m.unread.Read(p)
	})
	return n, err
}

// Close declines the rest of the message, which the relay is told with 413.
func (m *Incoming) Close() error {
	m.conn.update(func() {
		m.finish(io.ErrClosedPipe)
		if m.unread.Len() > 0 { // what has been read is not all of it, even if all had come
			m.err = io.ErrClosedPipe
		}
		m.unread = bytes.Buffer{}
	})
	return nil
}

// StopWaiting declines what has yet to come. A message that is all in can still be read to its end.
func (m *Incoming) StopWaiting() {
	m.conn.update(func() { m.finish(io.ErrClosedPipe) })
}

func (m *Incoming) finish(err error) {
	if m.err == nil {
		m.err = err
		delete(m.conn.incoming, m.ID)
	}
}

// onSend passes a chunk's bytes to its message as they arrive.
func (c *Conn) onSend(ctx context.Context, h *msrp.Head, in *msrp.Reader) error {
	var m *Incoming
	var repeated bool
	room := func() bool {
		m = c.incoming[h.MessageID]
		repeated = slices.Contains(c.received, h.MessageID)
		if m == nil {
			return len(c.arrived) < maxBacklog
		}
		return m.unread.Len() < receiveBuffer
	}
	start := h.Range.OrWhole().Start - 1
	offset := start
	buffer := make([]byte, 16<<10)
	for {
		n, err := in.Read(buffer)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		if err := c.await(ctx, room); err != nil {
			return err
		}
		if flag := in.Flag(); flag != 0 && c.config.Arrived != nil {
			c.config.Arrived(controller.Chunk{
				MessageID: h.MessageID, ContentType: h.ContentType, Offset: start, Size: offset + int64(n) - start,
				Total: max(h.Range.Total, 0), End: controller.ChunkEnd(rune(flag)),
			})
		}
		c.update(func() {
			if m == nil && !repeated && offset == 0 && n > 0 {
				m = c.open(h)
			}
			if m != nil {
				m.take(offset, buffer[:n])
			}
			// The message ends and its 200 is queued in one step, so that Close waits for the 200.
			offset += int64(n)
			if in.Flag() != 0 {
				c.respond(h, c.endChunk(m, h, offset, in.Flag(), repeated))
				c.reportSuccess(m, h)
			}
		})
		if in.Flag() != 0 {
			return nil
		}
	}
}

// open starts a message, or returns nil if too many are open.
func (c *Conn) open(h *msrp.Head) *Incoming {
	if len(c.incoming) == maxBacklog || h.MessageID == "" {
		return nil
	}
	m := &Incoming{
		ID:          h.MessageID,
		ContentType: h.ContentType,
		Headers:     h.Content(),
		Size:        max(h.Range.Total, 0),
		conn:        c,
	}
	c.incoming[m.ID] = m
	c.arrived = append(c.arrived, m)
	return m
}

// take adds bytes that start at offset. Those that came before a reconnection are skipped.
func (m *Incoming) take(offset int64, data []byte) {
	switch known := m.offset - offset; {
	case m.err != nil || len(data) == 0:
	case known < 0:
		m.finish(ErrGap)
	case known < int64(len(data)):
		m.unread.Write(data[known:])
		m.offset = offset + int64(len(data))
	}
}

// endChunk acts on the flag of a chunk that reached to end, and returns the chunk's status.
func (c *Conn) endChunk(m *Incoming, h *msrp.Head, end int64, flag msrp.Flag, repeated bool) int {
	switch {
	case m == nil && (repeated || end == 0 || flag == msrp.Aborted):
	case m == nil || m.err != nil:
		return msrp.StatusStopSending
	case flag == msrp.Aborted:
		m.finish(ErrAborted)
	case flag == msrp.Complete && m.offset < max(end, m.Size, h.Range.Total):
		m.finish(ErrGap)
		return msrp.StatusStopSending
	case flag == msrp.Complete:
		m.finish(io.EOF)
		c.received = append(c.received[max(0, len(c.received)-maxReceived+1):], m.ID)
	}
	return msrp.StatusOK
}

// maxReceived is more messages than a relay leaves unanswered, and so could repeat.
const maxReceived = 4096

func (c *Conn) reportSuccess(m *Incoming, h *msrp.Head) {
	if m != nil && errors.Is(m.err, io.EOF) && h.SuccessReport {
		report := c.head(msrp.Report, m.ID)
		report.Range = msrp.Range{Start: 1, End: m.offset, Total: m.offset}
		report.Status = msrp.StatusOK
		report.Comment = "OK"
		c.replies = append(c.replies, &msrp.Frame{Head: report})
	}
}
