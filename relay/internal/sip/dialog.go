package sip

import (
	"crypto/rand"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/engine"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

const maxDialogs = 200_000

// record is a dialog as the journal holds it. Its names never change.
type record struct {
	stack.Dialog
	Peer    identity `json:"peer"`
	Seat    seat     `json:"seat"`
	Contact string   `json:"contact"` // ours
	SDP     string   `json:"sdp"`     // ours, as last sent
	// Answered is the CSeq of the request that SDP was last sent in answer to. With Offered it
	// was an offer, and the ACK brings the answer.
	Answered uint32       `json:"answered,omitempty"`
	Offered  bool         `json:"offered,omitempty"`
	Ringing  bool         `json:"ringing,omitempty"`
	Timer    sessionTimer `json:"timer"`

	// A pre-established session's Seat is in a participating session, and its Call in a controlling one.
	PreEstablished bool   `json:"pre_established,omitempty"`
	Call           *seat  `json:"call,omitempty"`
	Referred       uint32 `json:"referred,omitempty"` // the CSeq of the last REFER served
}

// seat is a participant that a dialog answers for.
type seat struct {
	Session string        `json:"session"`
	Who     string        `json:"who"`
	Group   string        `json:"group,omitempty"` // if it is there as a member of that
	Ceiling mbcp.Priority `json:"ceiling"`
}

type dialogKey struct{ callID, remoteTag string }

type dialog struct {
	// These never change, and need no lock.
	key    dialogKey
	tag    string
	source netip.Addr
	user   string // the peer's uri.Key

	mu sync.Mutex
	record
	stream   journal.Stream // empty until it is journaled
	acked    chan struct{}  // while a 2xx of ours waits for its ACK
	hungUp   chan struct{}
	closing  bool
	offering bool // a re-INVITE of ours is under way
	alarm    *time.Timer
	// proposed holds the addresses offered to a caller who has yet to join by its ACK.
	proposed *controller.Links
}

func newDialog(r record) *dialog {
	return &dialog{
		record: r, key: dialogKey{r.CallID, r.Remote.Tag}, tag: r.Local.Tag, source: r.Flow.IP(), user: uri.Key(r.Peer.URI),
		hungUp: make(chan struct{}),
	}
}

func randomID(length int) string { return strings.ToLower(rand.Text()[:length]) }

func (d *dialog) save(e *engine.Engine) error {
	if d.stream == "" {
		d.stream = journal.DialogStream(d.Seat.Session, randomID(12))
	}
	data, err := journal.Marshal(&d.record)
	if err == nil {
		_, err = e.Append(d.stream, data)
	}
	return err
}

func (s *Server) restoreDialog(stream journal.Stream, data []byte) error {
	var r record
	if err := journal.Unmarshal(data, &r); err != nil {
		return err
	}
	d := newDialog(r)
	d.mu.Lock()
	defer d.mu.Unlock()
	d.stream = stream
	s.enrol(d)
	if s.occupy(d, d.Seat); d.Call != nil {
		s.occupy(d, *d.Call)
	}
	if !d.Timer.Ours { // its refresh may have come while nobody listened
		d.Timer.Since = now()
	}
	if s.arm(d); d.Ringing { // the INVITE's transaction is lost
		go s.hangUp(d, controller.NeverConfirmed)
	}
	return nil
}

func (s *Server) find(callID, remoteTag string) *dialog {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.dialogs[dialogKey{callID, remoteTag}]
}

// enrol makes a dialog known, unless there is one like it or no room.
func (s *Server) enrol(d *dialog) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.dialogs[d.key] != nil || len(s.dialogs) >= maxDialogs {
		return false
	}
	if s.dialogs[d.key] = d; d.PreEstablished {
		s.preEstablished[d.user] = append(s.preEstablished[d.user], d)
	}
	s.Metrics.Dialogs.Set(float64(len(s.dialogs)))
	return true
}

func (s *Server) strikeOff(d *dialog) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.dialogs[d.key] == d {
		delete(s.dialogs, d.key)
	}
	if s.preEstablished[d.user] = slices.DeleteFunc(s.preEstablished[d.user], func(o *dialog) bool { return o == d }); len(s.preEstablished[d.user]) == 0 {
		delete(s.preEstablished, d.user)
	}
	s.Metrics.Dialogs.Set(float64(len(s.dialogs)))
}

// occupy notes which dialog answers for a participant. One that had the same id before has lost it.
func (s *Server) occupy(d *dialog, at seat) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.seats[at.Session] == nil {
		s.seats[at.Session] = map[string]*dialog{}
	}
	if before := s.seats[at.Session][at.Who]; before != nil && before != d {
		go s.review(before, controller.Replaced)
	}
	s.seats[at.Session][at.Who] = d
}

func (s *Server) unseat(d *dialog, at seat) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.seats[at.Session][at.Who] == d {
		delete(s.seats[at.Session], at.Who)
	}
	if len(s.seats[at.Session]) == 0 {
		delete(s.seats, at.Session)
	}
}

// member returns the participant at a seat, provided that it is still the dialog's.
func (d *dialog) member(e *engine.Engine, at seat) (controller.MemberView, error) {
	m, err := e.Member(at.Session, at.Who)
	if err == nil && m.CallID != d.key.callID {
		err = engine.ErrNotFound
	}
	return m, err
}

// flow returns the way to the peer. One that has lost its connection may have registered over another.
func (s *Server) flow(d *dialog) stack.Flow {
	if !s.stack.Connected(d.Flow) {
		for _, b := range s.bindingsOf(d.Peer.URI) {
			if b.Flow.Transport == d.Flow.Transport && b.Flow.IP() == d.Flow.IP() && s.stack.Connected(b.Flow) {
				return b.Flow
			}
		}
	}
	return d.Flow
}
