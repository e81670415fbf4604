package hub

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/msrp"
)

const (
	// progressStep is how many bytes lie between two progress reports.
	progressStep = 256 << 10
	// maxRemembered bounds each of a leg's lists: messages, recent deliveries, unsent reports.
	maxRemembered = 256
)

// message is what one sender has under way, with the counts that its reports are made from.
type message struct {
	sender *leg
	id     string
	alias  string // its id toward recipients

	wantsSuccess, wantsFailure bool
	size, total                int64
	complete                   bool
	completedOn                time.Time  // when the connection that brought its end was opened
	final                      *msrp.Head // the last final report
	answering                  bool       // a piece awaits its response, which no report may overtake
	closed                     bool       // there is nothing more to report

	forwarded       []forwarded
	deliveries      map[*leg]*delivery
	pending, failed int
	failure         int   // the status of the first delivery that failed
	progress        int64 // bytes last reported
	succeeded       bool  // as far as is known: a recipient's failure REPORT can still follow
}

// alias hides the sender's message id, which may name it and may equal another sender's. The secret
// path keys the hash, so the result is the same after a restart, yet means nothing to recipients.
func alias(localPath, id string) string {
	sum := sha256.Sum256([]byte(localPath + " " + id))
	return hex.EncodeToString(sum[:12])
}

func (l *leg) openMessage(id string) *message {
	if i := slices.IndexFunc(l.sending, func(m *message) bool { return m.id == id }); i >= 0 {
		return l.sending[i]
	}
	return nil
}

// messageFor returns the message that a piece from this leg starts or continues.
func (l *leg) messageFor(h *msrp.Head, p *piece) *message {
	m := l.openMessage(p.MessageID)
	if m != nil && p.Offset == 0 && m.pending == 0 {
		m.forget() // The first try reached nobody, and this is another.
		m = nil
	}
	if m == nil {
		m = &message{
			sender: l, id: p.MessageID, alias: alias(l.peer.LocalPath, p.MessageID), deliveries: map[*leg]*delivery{},
			wantsSuccess: h.SuccessReport, wantsFailure: h.FailureReport != msrp.FailureNo,
		}
		l.sending = appendBounded(l.sending, m)
	}
	m.answering = true
	return m
}

func (m *message) forget() {
	m.sender.sending = slices.DeleteFunc(m.sender.sending, func(other *message) bool { return other == m })
}

// stepped takes in a piece that has been decided and, where due, answered.
func (m *message) stepped(p *piece, status int) {
	m.answering = false
	if status == msrp.StatusOK {
		// Reports count the sender's bytes.
		m.size = max(m.size, p.Offset+p.Size-p.growth)
		m.total = msrp.Unknown
		if p.Total > 0 {
			m.total = p.Total - p.growth
		}
		m.complete = p.End == controller.ChunkComplete
	}
	if status != msrp.StatusOK || p.Last() {
		m.forget()
		// The sender knows of a refusal or of its own abort, and a keep-alive is no message.
		keepAlive := p.Size == 0 && len(m.deliveries) == 0
		m.closed = m.closed || !m.complete || keepAlive
	}
	m.report()
}

// report tells the sender whatever has become true of all its recipients together.
func (m *message) report() {
	m.relayResponses()
	settled := m.pending == 0
	switch {
	case m.closed || m.answering:
	case settled && (m.failed > 0 || m.complete && len(m.deliveries) == 0):
		m.closed = true
		m.send(m.wantsFailure, cmp.Or(m.failure, msrp.StatusStopSending), m.size, m.summary())
	case settled && m.complete && !m.succeeded:
		m.succeeded = true
		m.total = m.size
		m.send(m.wantsSuccess, msrp.StatusOK, m.size, m.summary())
	case !settled && m.wantsSuccess && m.size >= m.progress+progressStep:
		m.reportProgress()
	}
}

// reportProgress says how much every remaining recipient has. Only a final report covers the whole message.
func (m *message) reportProgress() {
	reached := m.size
	for _, d := range m.deliveries {
		if d.status == 0 {
			reached = min(reached, d.confirmed)
			if reached < m.progress+progressStep {
				return
			}
		}
	}
	if reached != m.total {
		m.progress = reached
		m.send(true, msrp.StatusOK, reached, "OK")
	}
}

func (m *message) summary() string {
	return fmt.Sprintf("Delivered to %d of %d", len(m.deliveries)-m.failed, len(m.deliveries))
}

func (m *message) send(wanted bool, status int, upTo int64, comment string) {
	l := m.sender
	if !wanted || l.gone {
		return
	}
	span := msrp.Range{Start: 1, End: upTo, Total: m.total}
	if m.total < upTo { // The sender has changed its mind about the total.
		span.Total = msrp.Unknown
	}
	report := msrp.Head{Method: msrp.Report, MessageID: m.id, Range: span, Status: status, Comment: comment}
	if m.closed || m.succeeded {
		m.final = &report
	}
	l.reports = appendBounded(l.reports, report)
	if l.conn != nil {
		signal(l.conn.work)
	}
}

// appendBounded appends to a list, and drops its oldest element if it is full.
func appendBounded[T any](list []T, element T) []T {
	if len(list) == maxRemembered {
		list = slices.Delete(list, 0, 1)
	}
	return append(list, element)
}

// repeated returns the message of that id if it was taken whole on an earlier connection, or nil.
func (l *leg) repeated(id string) *message {
	for _, m := range l.sent {
		if m.id == id && !m.completedOn.Equal(l.conn.since) {
			return m
		}
	}
	return nil
}
