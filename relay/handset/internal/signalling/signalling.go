// Package signalling gets the terminal client into a session and out again: through a relay's HTTP API,
// or as a SIP user agent that places one call. The floor and the media are package handset's.
//
// A join that fails half-way is undone, and Leave sends nothing once the far end has ended the call.
// Start reading at Signaller; api.go and sip_invite.go each implement it.
package signalling

import (
	"context"
	"errors"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/handset"
)

// Signaller is one handset's signalling for one session.
type Signaller interface {
	// Host names the far end, so that the handset can listen on an address that faces it.
	Host() string
	// IsPrivate reports whether the signalling, and so any key in it, is under TLS or stays on this host.
	IsPrivate() bool
	// Join enters the session and starts the handset.
	Join(ctx context.Context, h *handset.Handset, config handset.Config) error
	// Watch returns why the far end is done with the handset, such as ErrEnded or ErrRemoved, or nil once ctx ends.
	Watch(ctx context.Context) error
	// SetEmergency raises the user's alarm, or with no kind ends the session's emergency. Either needs a right.
	SetEmergency(ctx context.Context, kind controller.EmergencyKind) error
	// Leave follows every Join that succeeded.
	Leave(ctx context.Context) error
}

// Emergencies is what both kinds of signalling are told of those.
type Emergencies struct {
	// Start, if set, is the alarm that the user raises by joining.
	Start controller.EmergencyKind
	// Observe, if set, is given the kind that the session is in, whenever the signalling says. It must not block.
	Observe func(controller.EmergencyKind)
}

func (e Emergencies) observe(kind controller.EmergencyKind) {
	if e.Observe != nil {
		e.Observe(kind)
	}
}

// The results of Watch.
var (
	ErrEnded   = errors.New("the session has ended")
	ErrRemoved = errors.New("you were removed from the session")
)

// KeepAlive is the interval that holds a NAT's bindings (RFC 6263, section 7).
const KeepAlive = 15 * time.Second

const joinTimeout = 30 * time.Second
