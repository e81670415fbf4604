package controller

import (
	"net/netip"
	"strings"
	"unicode"
)

const maxAcceptTypes = 2048

// Accepts reports whether p takes MSRP messages with that Content-Type (RFC 4975, 8.6). Parameters do not count.
func (p *Participant) Accepts(contentType string) bool {
	given := mediaType(contentType)
	kind, _, _ := strings.Cut(given, "/")
	for entry := range strings.FieldsSeq(p.AcceptTypes) {
		switch mediaType(entry) {
		case "*", "*/*", kind + "/*", given:
			return true
		}
	}
	return strings.TrimSpace(p.AcceptTypes) == ""
}

// mediaType returns a type without its parameters, in lower case.
func mediaType(text string) string {
	name, _, _ := strings.Cut(text, ";")
	return strings.ToLower(strings.TrimSpace(name))
}

func (p *Participant) checkMessaging() error {
	if len(p.AcceptTypes) > maxAcceptTypes || strings.ContainsFunc(p.AcceptTypes, unicode.IsControl) {
		return fieldErrorf("accept_types", "must be one line of %d bytes at most", maxAcceptTypes)
	}
	if ip, err := netip.ParseAddr(p.MSRPHost); p.MSRPHost != "" && (err != nil || !isHost(ip)) {
		return fieldErrorf("msrp_host", "%.80q is not a host's IP address", p.MSRPHost)
	}
	return nil
}
