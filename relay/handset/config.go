package handset

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"time"

	"github.com/talkstick/talkstick/controller"
)

// Config describes a handset and the session that it takes part in.
type Config struct {
	// Session needs only its ID for API.Join, which asks the relay for the rest.
	// Start also heeds its Type, since a chat session takes no implicit request.
	Session controller.Session
	// Participant is the handset itself. Its addresses default to those of Link.
	// Set its MaxPriority: zero means listen only. With the Protocol ProtocolMCPTT it is an MCPTT client,
	// which has no messages.
	Participant controller.Participant
	// Floor is the floor to take part in. Empty is the session's first.
	Floor string
	// Messages gives the handset an MSRP path, for SendMessage and Receive. With TLS it is an msrps
	// path, and that configuration verifies the relay.
	Messages bool
	TLS      *tls.Config
	// SRTP encrypts voice and floor messages. API.Join makes the keys, and does so unasked for a session that
	// requires encryption. Start takes them from the Answer's Offer and SDP.
	SRTP bool
	// Origin defaults to Originating with an implicit request, and to Terminating without.
	Origin controller.Origin
	// PreEstablished makes calls begin with Connect or Refer, and end with Disconnect.
	PreEstablished bool
	Timers         controller.HandsetTimers

	// PayloadType and ClockRate describe the voice sent. The default is G.711 µ-law: 0, at 8000 Hz.
	PayloadType uint8
	ClockRate   int
	// Buffered says that the caller may still hold voice when a Revoke comes. It can then Send
	// through the server's grace, and must Release afterwards. Otherwise a Revoke releases at once.
	Buffered bool
	// KeepAlive, if set, is how often an empty datagram leaves each socket, starting at once.
	// A handset behind NAT needs it: the relay learns its ports from these.
	KeepAlive time.Duration

	// Observe, if set, sees every event with its outcome, in order and before anything is sent.
	// The handset waits for it, so it must not call the handset. It must not change its arguments.
	Observe func(*controller.Event, *controller.Outcome)
}

// Answer is what the server said to the join.
type Answer struct {
	Server  controller.Link `json:"server"`  // for the handset's floor
	Granted bool            `json:"granted"` // the answer stands for the first Granted
	Preload int             `json:"preload"` // packets that may go ahead of Granted
	// Offer is the handset's description, and SDP the server's answer. Only Config.SRTP needs them, for their
	// a=crypto. An offer's keys must never serve a second handset.
	Offer string `json:"-"`
	SDP   string `json:"sdp_answer,omitempty"`
}

// mcpttSends is how often an MCPTT client sends a message that gets no answer (C100 and C101).
const mcpttSends = 3

// link returns the handset's addresses on its floor.
func (c *Config) link() controller.Link { return c.Participant.OfFloor(c.Floor) }

func (c *Config) complete(h *Handset) error {
	own := h.Link()
	given := c.link()
	links := c.Participant.Clone()
	links.Set(c.Floor, controller.RTP, cmp.Or(given.RTP, own.RTP))
	links.Set(c.Floor, controller.MBCP, cmp.Or(given.MBCP, own.MBCP))
	if c.speaksMCPTT() {
		c.Participant.MCSSRC = cmp.Or(c.Participant.MCSSRC, h.stream.ssrc)
	} else if c.Messages {
		links.Set(c.Floor, controller.MSRP, cmp.Or(given.MSRP, h.Path(c.TLS != nil)))
	}
	c.Participant.Links = links
	c.ClockRate = cmp.Or(c.ClockRate, 8000)
	if c.speaksMCPTT() {
		c.Timers.Sends = cmp.Or(c.Timers.Sends, mcpttSends)
	}
	err := c.Timers.Complete()
	switch c.Origin {
	case "", controller.Originating, controller.Referring, controller.Terminating, controller.Rejoining:
	default:
		err = fmt.Errorf("config.Origin: %q is none of originating, referring, terminating and rejoining", c.Origin)
	}
	switch {
	case c.PayloadType > 127:
		err = errors.New("config.PayloadType: must be from 0 to 127")
	case c.ClockRate < 0:
		err = errors.New("config.ClockRate: must not be negative")
	case c.KeepAlive < 0:
		err = errors.New("config.KeepAlive: must not be negative")
	}
	if err != nil {
		return fmt.Errorf("handset: %w", err)
	}
	return nil
}

// origin is empty while a pre-established session has no call.
func (c *Config) origin() controller.Origin {
	switch {
	case c.Origin != "" || c.PreEstablished:
		return c.Origin
	case c.Participant.ImplicitRequest:
		return controller.Originating
	}
	return controller.Terminating
}

// openEvent is the first event of the handset's machine, and of its journal.
func (c Config) openEvent(answer Answer, ssrc uint32) *controller.Event {
	c.Session.Role = controller.Client
	server := controller.Links{Link: answer.Server}
	if c.Floor != "" {
		server = controller.Links{Floors: []controller.FloorLink{{ID: c.Floor, Link: answer.Server}}}
	}
	return &controller.Event{
		Kind:    controller.Open,
		Rules:   controller.Rules,
		Session: &c.Session,
		Member:  &controller.Member{Participant: c.Participant, Server: server},
		Handset: &controller.Handset{SSRC: ssrc, Timers: &c.Timers, PreEstablished: c.PreEstablished},
	}
}
