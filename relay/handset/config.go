package handset

import (
	"cmp"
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
	// Set its MaxPriority: zero means listen only.
	Participant controller.Participant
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
	Server  controller.Link `json:"server"`
	Granted bool            `json:"granted"` // the answer stands for the first Granted
	Preload int             `json:"preload"` // packets that may go ahead of Granted
}

func (c *Config) complete(own controller.Link) error {
	p := &c.Participant
	p.RTP, p.MBCP = cmp.Or(p.RTP, own.RTP), cmp.Or(p.MBCP, own.MBCP)
	c.ClockRate = cmp.Or(c.ClockRate, 8000)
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

func (c Config) open(answer Answer, ssrc uint32) *controller.Event {
	c.Session.Role = controller.Client
	return &controller.Event{
		Kind:    controller.Open,
		Rules:   controller.Rules,
		Session: &c.Session,
		Member:  &controller.Member{Participant: c.Participant, Server: controller.Links{Link: answer.Server}},
		Handset: &controller.Handset{SSRC: ssrc, Timers: &c.Timers, PreEstablished: c.PreEstablished},
	}
}
