package sdp

import (
	"net/netip"
	"slices"
	"strings"

	pion "github.com/pion/sdp/v3"

	"github.com/talkstick/talkstick/controller"
)

// The kinds of line that can be served.
const (
	audio   = "audio"
	video   = "video"
	message = "message"
	control = "application"
)

var rtpProfiles = []string{"RTP/AVP", "RTP/AVPF", "RTP/SAVP", "RTP/SAVPF"}

var floorFormats = []string{"TBCP", mcpttFormat}

// role returns the kind of a line that can be served, or "" for one that is refused or of no use here.
func (m *Media) role() string {
	kind := strings.ToLower(m.Kind)
	proto := strings.ToUpper(m.Proto)
	_, reachable := m.address()
	switch {
	case m.Port == 0 || len(m.Formats) == 0:
	case (kind == audio || kind == video) && slices.Contains(rtpProfiles, proto) && reachable,
		kind == control && proto == "UDP" && slices.Contains(floorFormats, strings.ToUpper(m.Formats[0])) && reachable,
		kind == message && (proto == "TCP/MSRP" || proto == "TCP/TLS/MSRP") && m.attribute("path") != "":
		return kind
	}
	return ""
}

func (m *Media) address() (netip.AddrPort, bool) {
	ip, err := netip.ParseAddr(m.Host)
	return controller.Unmap(netip.AddrPortFrom(ip, uint16(m.Port))), err == nil && !ip.IsMulticast()
}

func (m *Media) setAddress(text string) {
	address, _ := netip.ParseAddrPort(text) // the relay or the handset has made it
	m.Host = address.Addr().String()
	m.Port = int(address.Port())
}

func (m *Media) add(key, value string) {
	m.Attributes = append(m.Attributes, pion.NewAttribute(key, value))
}

// set replaces an attribute, or adds it.
func (m *Media) set(key, value string) {
	if i := slices.IndexFunc(m.Attributes, func(a pion.Attribute) bool { return a.Key == key }); i >= 0 {
		m.Attributes[i].Value = value
		return
	}
	m.add(key, value)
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
		fields := strings.Fields(a.Value)
		if a.Key == key && len(fields) > 0 && strings.EqualFold(fields[0], format) {
			return strings.Join(fields[1:], " ")
		}
	}
	return ""
}

// mirrored gives the direction that answers each (RFC 3264, 6.1).
var mirrored = map[string]string{
	"sendrecv": "sendrecv",
	"sendonly": "recvonly",
	"recvonly": "sendonly",
	"inactive": "inactive",
}

func direction(attributes []pion.Attribute) string {
	for _, a := range attributes {
		if mirrored[a.Key] != "" {
			return a.Key
		}
	}
	return ""
}

// onHold reports whether a line's sender wants no media: by its direction, or by the address 0.0.0.0 (RFC 3264, 8.4).
func (m *Media) onHold() bool {
	address, _ := m.address()
	way := direction(m.Attributes)
	return way == "sendonly" || way == "inactive" || address.Addr().IsUnspecified()
}

// parameters splits the text of an fmtp attribute. Names are in lower case, and one without a value has "1".
func parameters(text string) (list []pion.Attribute) {
	for item := range strings.SplitSeq(text, ";") {
		name, value, valued := strings.Cut(item, "=")
		if !valued {
			value = "1"
		}
		name = strings.TrimSpace(name)
		if name != "" {
			list = append(list, pion.NewAttribute(strings.ToLower(name), strings.TrimSpace(value)))
		}
	}
	return list
}
