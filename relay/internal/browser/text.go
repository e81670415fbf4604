package browser

import (
	"context"
	"io"
	"mime"
	"slices"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/msrp"
	"github.com/talkstick/talkstick/relay/internal/msrp/client"
	"github.com/talkstick/talkstick/relay/internal/msrp/hub"
)

// This file carries a page's texts by MSRP. To send one takes the floor, as it does for any participant.

const (
	acceptTypes = "text/plain message/cpim"
	maxOutgoing = 4000 // bytes
	maxIncoming = 16 << 10
	maxWaiting  = 8 // texts of one page
)

// messenger is a participant's MSRP client.
type messenger struct {
	link    *link
	session string
	ctx     context.Context
	stop    context.CancelFunc
	dial    func() (*client.Conn, error) // it dials once, and gives every caller the result
	prefix  string                       // of its Message-IDs, which end in the page's own id for the text
	sending bool                         // the link's first text is on its way
}

func (l *link) startMessenger(member *controller.Member) *messenger {
	m := &messenger{link: l, session: l.participant.ref.Session, prefix: msrp.NewID()[:12]}
	m.ctx, m.stop = context.WithCancel(l.ctx)
	config := client.Config{LocalPath: member.MSRP, RemotePath: member.Server.MSRP, Connect: l.gateway.DialMSRP}
	m.dial = sync.OnceValues(func() (*client.Conn, error) { return client.Dial(m.ctx, config) })
	l.gateway.spawn(m.receive)
	return m
}

func (m *messenger) receive() {
	conn, err := m.dial()
	if err != nil {
		return
	}
	var readers sync.WaitGroup
	defer readers.Wait()
	defer conn.Close()
	readers.Go(func() { m.passOnReports(conn) })
	for {
		in, err := conn.Receive(m.ctx)
		if err != nil {
			return
		}
		m.show(in)
	}
}

// show reads one message at a time, which keeps them in order. Others wait in the client meanwhile.
func (m *messenger) show(in *client.Incoming) {
	defer in.Close()
	unblock := context.AfterFunc(m.ctx, func() { in.Close() })
	defer unblock()
	from := m.senderOf(in)
	body, err := io.ReadAll(io.LimitReader(in, maxIncoming))
	if err != nil {
		return
	}
	if text, isText := textOf(in.ContentType, string(body)); isText {
		m.link.tell(encode("text", textMessage{From: from, Text: text}))
	}
}

// senderOf goes by the hub's word, never by the From of an envelope.
func (m *messenger) senderOf(in *client.Incoming) string {
	if len(in.Headers) == 0 || in.Headers[len(in.Headers)-1].Value == hub.AnonymousSender {
		return anonymous
	}
	id := in.Headers[len(in.Headers)-1].Value
	sender, err := m.link.gateway.Plane.Member(control.Ref{Session: m.session, Who: id})
	if err != nil { // it has left since
		return id
	}
	return nameOf(&sender.Participant)
}

// textOf returns the text of a message, plain or in a CPIM envelope, and reports false for anything else.
func textOf(contentType, body string) (string, bool) {
	kind, parameters, _ := mime.ParseMediaType(contentType)
	if kind == "message/cpim" {
		contentType, body = unwrap(body)
		kind, parameters, _ = mime.ParseMediaType(contentType)
	}
	if kind != "text/plain" {
		return "", false
	}
	if charset, err := htmlindex.Get(parameters["charset"]); err == nil {
		body, _ = charset.NewDecoder().String(body) // what it cannot decode it replaces
	}
	return body, true
}

// unwrap returns the content of an envelope (RFC 3862): what follows the first block of headers to have a Content-Type.
func unwrap(envelope string) (contentType, content string) {
	content = envelope
	for line := range strings.Lines(envelope) {
		content = content[len(line):]
		name, value, _ := strings.Cut(strings.TrimSpace(line), ":")
		switch {
		case strings.EqualFold(name, "Content-Type"):
			contentType = value
		case name == "" && contentType != "":
			return contentType, content
		}
	}
	return "", ""
}

func (m *messenger) passOnReports(conn *client.Conn) {
	for report := range conn.Reports() {
		number, isOwn := strings.CutPrefix(report.MessageID, m.prefix)
		id, err := strconv.Atoi(number)
		if !report.Final || !isOwn || err != nil {
			continue
		}
		receipt := receiptMessage{ID: id, Status: "delivered"}
		if report.Status != msrp.StatusOK {
			receipt.Status = "undelivered"
		}
		m.link.tell(encode("receipt", receipt))
	}
}

func (l *link) queueText(c command) {
	switch {
	case l.participant == nil || l.participant.messenger == nil:
		l.refuseText(c, noMessages)
	case c.Text == "" || len(c.Text) > maxOutgoing:
		l.refuseText(c, controller.TooLarge)
	case len(l.texts) == maxWaiting:
		l.refuseText(c, controller.TooManyOpen)
	default:
		l.texts = append(l.texts, c)
	}
}

func (l *link) refuseText(c command, cause controller.Cause) {
	l.tell(encode("receipt", receiptMessage{ID: c.ID, Status: "refused", Cause: cause}))
}

// failTexts refuses those that wait. One that is on its way gets its own answer.
func (l *link) failTexts(cause controller.Cause) {
	kept := 0
	if p := l.participant; p != nil && p.messenger != nil && p.messenger.sending {
		kept = 1
	}
	for _, c := range l.texts[kept:] {
		l.refuseText(c, cause)
	}
	l.texts = l.texts[:kept]
}

func (l *link) sendNextText() {
	p := l.participant
	m := p.messenger
	if len(l.texts) == 0 || m.sending || p.phone.State() != controller.HasPermission {
		return
	}
	text := l.texts[0]
	m.sending = true
	l.gateway.spawn(func() { p.textSent <- m.send(text) })
}

func (m *messenger) send(c command) error {
	conn, err := m.dial()
	if err != nil {
		return err
	}
	_, err = conn.Send(m.ctx, client.Outgoing{
		ID: m.prefix + strconv.Itoa(c.ID), ContentType: "text/plain; charset=utf-8",
		Body: strings.NewReader(c.Text), Size: int64(len(c.Text)), SuccessReport: true,
	})
	return err
}

func (l *link) onTextSent(err error) {
	text := l.texts[0]
	l.texts = slices.Delete(l.texts, 0, 1)
	l.participant.messenger.sending = false
	if err != nil {
		l.refuseText(text, controller.NoAnswer)
		return
	}
	l.tell(encode("receipt", receiptMessage{ID: text.ID, Status: "sent"}))
}
