package handset

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/netip"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/msrp"
	"github.com/talkstick/talkstick/relay/internal/msrp/client"
)

// ErrNoMessages means that Config.Messages was not set, or that the floor carries no MSRP.
var ErrNoMessages = errors.New("handset: this floor carries no messages")

const disposition = "Content-Disposition"

// Message is a text or a file to send.
type Message struct {
	ID          string // names it in reports: up to 32 letters and digits, never used twice. Made up if empty
	ContentType string // application/octet-stream if empty
	Filename    string // empty for what is to be shown rather than saved
	Body        io.Reader
	Size        int64 // 0 if not known
}

// Text returns a message that holds a text.
func Text(text string) Message {
	return Message{ContentType: "text/plain; charset=utf-8", Body: strings.NewReader(text), Size: int64(len(text))}
}

// Report is the relay's word on how far a message has reached its recipients.
type Report struct {
	MessageID string
	Status    int    // 200, or why it did not reach them all
	Comment   string // such as "Delivered to 2 of 3"
	Bytes     int64  // how far the report reaches
	Total     int64  // 0 if not known
	Final     bool
}

// Path returns the handset's own MSRP path, for signalling. A secure one asks for TLS.
func (h *Handset) Path(secure bool) string {
	const activeOnly = 9 // the port of an end that only ever connects (RFC 6135)
	scheme := "msrp"
	ip := netip.MustParseAddrPort(h.Link().MBCP).Addr()
	if secure {
		scheme = "msrps"
	}
	return fmt.Sprintf("%s://%v/%s;tcp", scheme, netip.AddrPortFrom(ip, activeOnly), h.pathID)
}

// dialMessages returns nil for a floor without messages.
func (h *Handset) dialMessages(ctx context.Context, config *Config, answer Answer) (*client.Conn, error) {
	own := config.link().MSRP
	if own == "" || answer.Server.MSRP == "" {
		return nil, nil //nolint:nilnil // having no messages is no error
	}
	conn, err := client.Dial(ctx, client.Config{
		LocalPath: own, RemotePath: answer.Server.MSRP, TLS: config.TLS, Arrived: h.onChunk,
	})
	if err != nil {
		return nil, fmt.Errorf("handset: connecting for messages: %w", err)
	}
	return conn, nil
}

// SendMessage streams a message, and returns its id once the relay has accepted all of it.
// Whether it reached its recipients comes later, in a Notice with a final Report.
//
// It needs permission to talk, and returns a RefusedError without. A Release, or a Revoke that
// allows a grace, takes effect only after the last response, so that it cannot overtake the message.
func (h *Handset) SendMessage(ctx context.Context, m Message) (id string, err error) {
	if m.Body == nil || m.Size < 0 {
		return "", errors.New("handset: a message needs a Body, and a Size that is not negative")
	}
	conn, err := h.startSending()
	if err != nil {
		return "", err
	}
	defer h.finishSending()
	id = cmp.Or(m.ID, msrp.NewID())
	firstChunk := controller.Chunk{MessageID: id, ContentType: m.ContentType, Total: m.Size}
	out := client.Outgoing{
		ID:            id,
		ContentType:   m.ContentType,
		Size:          m.Size,
		Body:          &permittedBody{handset: h, source: m.Body, next: firstChunk},
		SuccessReport: true,
	}
	if m.Filename != "" {
		attachment := mime.FormatMediaType("attachment", map[string]string{"filename": m.Filename})
		out.Headers = []msrp.Header{{Name: disposition, Value: attachment}}
	}
	return conn.Send(ctx, out)
}

// canMessage says why there is no MSRP session to use, or nil. The caller holds the lock.
func (h *Handset) canMessage() error {
	if err := h.usable(); err != nil {
		return err
	}
	if h.messages == nil {
		return ErrNoMessages
	}
	return nil
}

func (h *Handset) connection() (*client.Conn, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.messages, h.canMessage()
}

// startSending holds back any release of the floor until finishSending.
func (h *Handset) startSending() (*client.Conn, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if err := h.canMessage(); err != nil {
		return nil, err
	}
	h.sending++
	return h.messages, nil
}

func (h *Handset) finishSending() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.sending--
	if h.sending > 0 || h.closed {
		return
	}
	if h.releaseDue {
		h.step(&controller.Event{Kind: controller.LetGo})
	}
	h.releaseIfRevoked()
}

// permittedBody asks the machine about each chunk before that may go out.
type permittedBody struct {
	handset *Handset
	source  io.Reader
	next    controller.Chunk
}

func (b *permittedBody) Read(p []byte) (int, error) {
	n, err := b.source.Read(p)
	atEOF := errors.Is(err, io.EOF)
	if err != nil && !atEOF {
		return 0, err
	}
	chunk := b.next
	chunk.Size = int64(n)
	chunk.End = controller.ChunkMore
	b.next.Offset += chunk.Size
	if b.next.Offset == chunk.Total || atEOF && chunk.Total == 0 {
		chunk.End = controller.ChunkComplete
	}
	if refusal := b.handset.do(&controller.Event{Kind: controller.ChunkOut, Chunk: &chunk}); refusal != nil {
		return 0, refusal
	}
	return n, err
}

// Received is a message that is arriving. Read it to its end or Close it: one that is left unread
// holds up the others. Messages can overlap, so give each a goroutine.
type Received struct {
	ID          string // the MessageID of its chunks, as Config.Observe sees them
	ContentType string
	Filename    string // as the sender gave it: never use it as a path
	Size        int64  // 0 if the sender did not say
	// Body gives io.EOF only if the message arrived whole. Closing it early declines the rest.
	Body io.ReadCloser
}

// Receive returns the next message as soon as its first bytes are in.
func (h *Handset) Receive(ctx context.Context) (Received, error) {
	conn, err := h.connection()
	if err != nil {
		return Received{}, err
	}
	in, err := conn.Receive(ctx)
	if err != nil {
		if _, closedErr := h.connection(); closedErr != nil {
			return Received{}, closedErr
		}
		return Received{}, err
	}
	m := Received{ID: in.ID, ContentType: in.ContentType, Size: in.Size, Body: in}
	for _, header := range in.Headers {
		if strings.EqualFold(header.Name, disposition) {
			// A message without a usable name is still a message.
			_, parameters, _ := mime.ParseMediaType(header.Value)
			m.Filename = parameters["filename"]
		}
	}
	return m, nil
}

func (h *Handset) onChunk(chunk controller.Chunk) {
	h.mu.Lock()
	defer h.mu.Unlock()
	// To the machine, media means that somebody else has the floor. But TCP can lag far behind the floor,
	// so while a request is pending it is shown only the start of a message, and not a late tail.
	if h.usable() == nil && (h.state != controller.PendingRequest || chunk.Offset == 0) {
		h.step(&controller.Event{Kind: controller.ChunkIn, Chunk: &chunk})
	}
}

func (h *Handset) onReport(r client.Report) {
	chunk := &controller.Chunk{MessageID: r.MessageID, Size: r.Bytes, Total: r.Total, End: controller.ChunkMore}
	if r.Final {
		chunk.End = controller.ChunkComplete
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.report = new(Report(r))
	ev := &controller.Event{Kind: controller.DeliveryReport, Chunk: chunk}
	ev.Handset = &controller.Handset{Status: r.Status}
	_ = h.attempt(ev) // if the machine discards it, Observe sees that
	h.report = nil
}
