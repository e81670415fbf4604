package sdp

import (
	"net/netip"
	"slices"
	"strings"

	pion "github.com/pion/sdp/v3"
)

// The kinds of line that can be served.
const (
	audio   = "audio"
	video   = "video"
	message = "message"
	control = "application"
)

// role returns which of those m is, or "" for one that is refused or of no use here.
func (m *Media) role() string {
	kind, proto := strings.ToLower(m.Kind), strings.ToUpper(m.Proto)
	_, reachable := m.address()
	switch {
	case m.Port == 0:
	case (kind == audio || kind == video) && (proto == "RTP/AVP" || proto == "RTP/AVPF") && reachable,
		kind == control && proto == "UDP" && strings.EqualFold(m.Formats[0], "TBCP") && reachable,
		kind == message && (proto == "TCP/MSRP" || proto == "TCP/TLS/MSRP") && m.attribute("path") != "":
		return kind
	}
	return ""
}

func (m *Media) address() (netip.AddrPort, bool) {
	ip, err := netip.ParseAddr(m.Host)
	return netip.AddrPortFrom(ip.Unmap(), uint16(m.Port)), err == nil && !ip.IsMulticast()
}

func (m *Media) setAddress(text string) {
	address, _ := netip.ParseAddrPort(text) // the relay or the handset has made it
	m.Host, m.Port = address.Addr().String(), int(address.Port())
}

func (m *Media) add(key, value string) {
	m.Attributes = append(m.Attributes, pion.NewAttribute(key, value))
}

func (m *Media) attribute(key string) string {
	if i := slices.IndexFunc(m.Attributes, func(a pion.Attribute) bool { return a.Key == key }); i >= 0 {
		return m.Attributes[i].Value
	}
	return ""
}

// ofFormat returns what an rtpmap or fmtp attribute says of one format.
func (m *Media) ofFormat(key, format string) string {
	for _, a := range m.Attributes {
		if fields := strings.Fields(a.Value); a.Key == key && len(fields) > 0 && strings.EqualFold(fields[0], format) {
			return strings.Join(fields[1:], " ")
		}
	}
	return ""
}

// mirrored gives the direction that answers each (RFC 3264, 6.1).
var mirrored = map[string]string{"sendrecv": "sendrecv", "sendonly": "recvonly", "recvonly": "sendonly", "inactive": "inactive"}

func direction(attributes []pion.Attribute) string {
	for _, a := range attributes {
		if mirrored[a.Key] != "" {
			return a.Key
		}
	}
	return ""
}

// onHold also knows the old way of saying so, by the address 0.0.0.0 (RFC 3264, 8.4).
func (m *Media) onHold() bool {
	address, _ := m.address()
	return direction(m.Attributes) == "sendonly" || direction(m.Attributes) == "inactive" || address.Addr().IsUnspecified()
}

// parameters splits the text of an fmtp attribute. Names are in lower case, and one without a value has "1".
func parameters(text string) (list []pion.Attribute) {
	for item := range strings.SplitSeq(text, ";") {
		name, value, valued := strings.Cut(item, "=")
		if !valued {
			value = "1"
		}
		if name = strings.TrimSpace(name); name != "" {
			list = append(list, pion.NewAttribute(strings.ToLower(name), strings.TrimSpace(value)))
		}
	}
	return list
}
