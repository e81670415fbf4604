package sip

import (
	"crypto/rand"
	"fmt"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
	"github.com/talkstick/talkstick/relay/internal/srtp"
)

// record is a dialog as the journal holds it. Its stored names never change.
type record struct {
	stack.Dialog
	Peer        identity       `json:"peer"`
	Participant participantRef `json:"seat"`
	Contact     string         `json:"contact"` // ours
	SDP         string         `json:"sdp"`     // ours, as last sent, but with fingerprints for its keys
	// Answered is the CSeq of the peer's last INVITE, whose 200 carries SDP. Offered says that this
	// INVITE had no offer, so that our SDP is the offer and the ACK brings the answer.
	Answered uint32 `json:"answered,omitempty"`
	Offered  bool   `json:"offered,omitempty"`
	// Unanswered says that the INVITE has had no 200 yet: it is ringing, or its SDP is still to be journaled.
	// A successor ends such a dialog without a BYE.
	Unanswered bool         `json:"ringing,omitempty"`
	Timer      sessionTimer `json:"timer"`

	// A pre-established session's Participant is in a participating session, and its Call in a controlling one.
	PreEstablished bool            `json:"pre_established,omitempty"`
	Call           *participantRef `json:"call,omitempty"`
	Referred       uint32          `json:"referred,omitempty"` // the CSeq of the last REFER served

	MCPTT      bool `json:"mcptt,omitempty"`       // the peer is an MCPTT client; it never changes, and needs no lock
	JoinedLate bool `json:"joined_late,omitempty"` // the client dialled a pre-arranged group that was in a call
	// Emergency is the kind of call that the peer takes it to be: what it was last told, or has itself asked for.
	Emergency controller.EmergencyKind `json:"emergency,omitempty"`
}

// participantRef names a participant that a dialog stands for.
type participantRef struct {
	Session   string        `json:"session"`
	Who       string        `json:"who"`
	Group     string        `json:"group,omitempty"`      // if it is there as a member of that
	Ceiling   mbcp.Priority `json:"ceiling"`              // the highest priority that the directory allows it
	MCCeiling uint8         `json:"mc_ceiling,omitempty"` // the member's own mc_priority
}

type dialogKey struct{ callID, remoteTag string }

// dialog is one SIP call: its stored record, and the state that only this relay has.
type dialog struct {
	// These never change once the server knows the dialog, and need no lock.
	key        dialogKey
	tag        string // ours
	source     netip.Addr
	user       string // the peer's uri.Key
	instance   string // its +sip.instance, if it gave one
	inviteLost bool   // it was restored unanswered, and its INVITE's transaction went with the last relay

	device device // under which Server.lastCalls has it; guarded by Server.mu

	mu sync.Mutex
	record
	stream   journal.Stream // empty until it is journaled, and again once that stream has ended
	acked    chan struct{}  // while a 2xx of ours waits for its ACK
	hungUp   chan struct{}
	closing  bool
	offering bool        // a re-INVITE of ours is under way
	timer    *time.Timer // for the next refresh, or for the session's expiry
	telling  bool        // tellOfEmergency is at work
	// starts is the emergency that its first INVITE calls, until the peer has joined.
	starts controller.EmergencyKind
	// proposed holds the addresses offered to a caller who has yet to join by its ACK.
	proposed *controller.Links
	// offeredKeys are those of a first offer, until the peer has joined by its answer.
	offeredKeys  []srtp.Key
	offerStyle   offerStyle
	warnedOfKeys bool
}

func newDialog(r record) *dialog {
	return &dialog{
		record:   r,
		key:      dialogKey{r.CallID, r.Remote.Tag},
		tag:      r.Local.Tag,
		source:   r.Flow.IP(),
		user:     uri.Key(r.Peer.URI),
		instance: r.Instance,
		hungUp:   make(chan struct{}),
	}
}

// isInviting reports whether an INVITE of either side is under way. Only one may be (RFC 3261, 14.1).
func (d *dialog) isInviting() bool { return d.Unanswered || d.Offered || d.offering || d.acked != nil }

func randomID(length int) string { return strings.ToLower(rand.Text()[:length]) }

// ref names a participant to the plane, which finds it only while it is still this dialog's.
func (d *dialog) ref(p participantRef) control.Ref {
	return control.Ref{Session: p.Session, Who: p.Who, CallID: d.key.callID}
}

// journalWith encodes the dialog as it is now. It gives that record to call, which must pass it to the plane.
func (d *dialog) journalWith(call func(control.Record) error) error {
	data, err := journal.Marshal(&d.record)
	if err != nil {
		return fmt.Errorf("encode the dialog: %w", err)
	}
	entry := control.Record{Stream: d.stream, Data: data}
	if entry.Stream == "" {
		entry.Stream = journal.DialogStream(d.Participant.Session, randomID(12))
		entry.First = true
	}
	err = call(entry)
	if control.Decided(err) {
		d.stream = entry.Stream
	}
	return err
}

// save journals the dialog as it is now.
func (s *Server) save(d *dialog) error {
	return d.journalWith(func(entry control.Record) error { return s.plane.Save(s.ctx, entry) })
}
