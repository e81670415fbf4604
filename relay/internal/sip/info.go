package sip

import (
	"mime"
	"regexp"
	"strconv"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/relay/internal/phone"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// onInfo takes a plain phone's key. An INFO without a body is a keep-alive.
func (s *Server) onInfo(d *dialog, in *stack.Incoming) error {
	if len(in.Body()) > 0 {
		key, err := readKey(in.Request)
		if err != nil {
			return err
		}
		if err := s.plane.PressKey(s.ctx, d.ref(d.Participant), key); err != nil {
			return err
		}
	}
	in.Respond(in.Response(sip.StatusOK))
	return nil
}

// No standard says how an INFO names a key. These are Signal=*, Nortel's d=*, and the key by itself.
// A hook flash is ! or hf.
var signalPattern = regexp.MustCompile(`(?im)(?:^|;)\s*(?:(?:signal|d)\s*[=:])?\s*([*#!]|\d+|[a-d]|hf)\s*(?:;|$)`)

// readKey returns the DTMF key in an INFO, or 0 for one that means nothing here.
func readKey(m sip.Message) (byte, error) {
	switch kind, _, _ := mime.ParseMediaType(stack.Header(m, "Content-Type")); kind {
	case "application/dtmf-relay", "application/dtmf", "application/vnd.nortelnetworks.digits":
		return readSignal(m.Body())
	case "audio/telephone-event": // the payload of RFC 4733
		const eventSize = 4
		if len(m.Body()) < eventSize {
			return 0, refuse(sip.StatusBadRequest, "a telephone event has %d bytes", eventSize)
		}
		return phone.KeyOf(m.Body()[0]), nil
	case "application/hook-flash":
		return 0, nil
	}
	return 0, refuse(sip.StatusUnsupportedMediaType, "INFO carries only keys here").with("Accept", accepted)
}

// readSignal reads a text that names a key as itself, or by its event code of RFC 4733.
func readSignal(text []byte) (byte, error) {
	signal := signalPattern.FindSubmatch(text)
	if signal == nil {
		return 0, refuse(sip.StatusBadRequest, "the body names no key, as Signal=* would")
	}
	if code, err := strconv.ParseUint(string(signal[1]), 10, 8); err == nil {
		return phone.KeyOf(byte(code)), nil
	}
	return signal[1][0], nil
}
