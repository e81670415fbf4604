package sip

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/relay/internal/sip/mcsip"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// maxLocation bounds a location body, which is journaled and passed on.
const maxLocation = 4 << 10

// mcpttParts are the parts of a body that MCPTT has. Each is nil or empty if it is not there.
type mcpttParts struct {
	info     *mcsip.Info
	settings *mcsip.Settings
	presence *mcsip.Presence
	location string
	// unsupported says what else a part asks for. It stands in the way only of an MCPTT request.
	unsupported error
}

// unsupportedParts names what each of these types of body is for.
var unsupportedParts = map[string]string{
	"application/mikey": "MIKEY",
	"application/vnd.3gpp.mcptt-mbms-usage-info+xml": "MBMS",
	"application/vnd.3gpp.mcptt-signed+xml":          "signed XML",
}

func errUnsupported(what string) error { return fmt.Errorf("%s is %w", what, mcsip.ErrUnsupported) }

// readPart takes in one of MCPTT's parts, and reports false for any other.
func (m *mcpttParts) readPart(kind string, content []byte) (known bool, err error) {
	switch {
	case kind == mcsip.InfoType:
		m.info, err = readInfo(content)
	case kind == mcsip.SettingsType:
		m.settings, err = mcsip.ParseSettings(content)
	case kind == mcsip.PresenceType:
		m.presence, err = mcsip.ParsePresence(content)
	case kind == mcsip.LocationType:
		if len(content) <= maxLocation && mcsip.CheckLocation(content) == nil { // no call for help fails over it
			m.location = string(content)
		}
	case unsupportedParts[kind] != "":
		m.unsupported = errUnsupported(unsupportedParts[kind])
	default:
		return false, nil
	}
	return true, err
}

func readInfo(content []byte) (*mcsip.Info, error) {
	info, err := mcsip.ParseInfo(content)
	if err != nil || info.RequestURI == "" {
		return info, err
	}
	if _, err := stack.ParseURI(info.RequestURI); err != nil {
		return nil, refuse(sip.StatusBadRequest, "mcptt-request-uri: %v", err)
	}
	return info, nil
}

// isForMCPTT reports whether a request's headers or its body have to do with MCPTT.
func isForMCPTT(in *stack.Incoming) bool {
	content := bytes.ToLower(in.Body())
	return mcsip.NamesService(in.Request) ||
		strings.Contains(strings.ToLower(stack.Header(in.Request, "Content-Type")), "vnd.3gpp.mcptt") ||
		bytes.Contains(content, []byte("vnd.3gpp.mcptt")) || bytes.Contains(content, []byte("urn:3gpp:ns:mcptt"))
}

// readMCPTTBody reads the body of an MCPTT request other than INVITE.
func readMCPTTBody(in *stack.Incoming, who identity) (body, error) {
	b, err := readBody(in.Request)
	if err != nil {
		return b, err
	}
	return b, b.checkMCPTT(who)
}

// checkMCPTT refuses a body that asks for what is not supported, or claims to be from another user.
func (b *body) checkMCPTT(who identity) error {
	switch {
	case b.unsupported != nil:
		return b.unsupported
	case b.info == nil:
		return nil
	}
	return checkMCPTTID(who, b.info.CallingUser, b.info.TokenUser)
}

// setBody gives a message our description, with an mcptt-info body unless that is nil.
func setBody(m sip.Message, description string, info *mcsip.Info) {
	parts := []stack.Part{{Type: sdpType, Content: description}}
	if info != nil {
		parts = append(parts, stack.Part{Type: mcsip.InfoType, Content: info.String()})
	}
	stack.SetParts(m, parts...)
}
