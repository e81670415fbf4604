package sip

import (
	"fmt"
	"io"
	"log/slog"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/sdp"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

func expectStatus(t *testing.T, err error, want int) {
	t.Helper()
	s := &Server{Config: Config{Logger: slog.New(slog.DiscardHandler)}}
	if err == nil || s.refusalOf(err).status != want {
		t.Errorf("error = %v, want one that is answered with %d", err, want)
	}
}

func TestEachErrorHasItsResponse(t *testing.T) {
	for cause, want := range map[error]int{
		errCancelled():                       487,
		sdp.ErrMalformed:                     400,
		sdp.ErrUnacceptable:                  488,
		&controller.FieldError{Field: "rtp"}: 488,
		control.ErrNotFound:                  404,
		control.ErrEnded:                     404,
		control.ErrStale:                     486,
		control.ErrFull:                      486,
		control.ErrUnconfirmed:               503,
		io.ErrUnexpectedEOF:                  500,
	} {
		expectStatus(t, fmt.Errorf("wrapped: %w", cause), want)
	}
}

func TestPeerIsNotToldOfTheRelaysInsides(t *testing.T) {
	var log strings.Builder
	s := &Server{Config: Config{Logger: slog.New(slog.NewTextHandler(&log, nil))}}
	request := &stack.Incoming{Request: sip.NewRequest(sip.INVITE, sip.Uri{})}
	for _, err := range []error{
		fmt.Errorf("%w: /var/secret is full", control.ErrUnavailable),
		serveGuarded(request, func() error { panic("a secret fault") }),
	} {
		if r := s.refusalOf(err); strings.Contains(r.reason, "secret") {
			t.Errorf("the peer is told %q", r.reason)
		}
	}
	if !strings.Contains(log.String(), "a secret fault") {
		t.Errorf("the log lacks the panic: %s", &log)
	}
}
