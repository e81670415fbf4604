package sdp

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/controller"
)

// describe fills in the participant from the lines that are used.
func (n *Negotiated) describe(p controller.Participant) {
	before := p.Links
	clearDescribed(&p)
	optionsRead := false
	for i, u := range n.uses {
		m := &n.remote.Media[i]
		address, _ := m.address()
		switch u.channel {
		case "":
			continue
		case controller.MSRP:
			p.Set(u.floor, u.channel, m.attribute("path"))
			p.MaxSize = int64(min(number(m.attribute("max-size")), 1<<62))
			p.AcceptTypes = m.acceptTypes()
			p.MSRPHost = u.dialHost
		case controller.MBCP:
			if !optionsRead && !m.isMCPTT() { // a participant has one set of options for all its floors
				m.readFloor(&p)
			}
			optionsRead = true
			p.Set(u.floor, u.channel, addressOr(address, before.Address(u.floor, u.channel)))
		default:
			p.Set(u.floor, u.channel, addressOr(address, before.Address(u.floor, u.channel)))
			setPayloadType(&p.Links, u)
			p.Codecs = append(p.Codecs, u.formats[0].Codec)
			if n.remote.IsPhone() {
				describePhone(&p, m, &n.uses[i], before.MBCP)
			}
			if offer := n.remote.Answers; offer != nil && i < len(offer.Media) {
				p.PayloadAliases = append(p.PayloadAliases, offer.Media[i].aliasesFor(n.uses[i])...)
			}
		}
		if n.isMainMedium(u) && m.onHold() {
			p.Hold = true
		}
	}
	if isWithheld(p.RTP) { // it could not talk, and would only keep the floor from the others
		p.ImplicitRequest = false
	}
	n.Participant = p
}

// clearDescribed resets all that a description says of a participant.
func clearDescribed(p *controller.Participant) {
	p.Links = controller.Links{}
	p.Codecs = nil
	p.DTMFPayloadType = nil
	p.PayloadAliases = nil
	p.SRTP = nil
	p.MaxSize = 0
	p.AcceptTypes = ""
	p.MSRPHost = ""
	p.Hold = false
	p.Queuing = false
	p.Timestamp = false
	p.GrantedInAnswer = false
	p.LocalGrant = false
	p.Preload = 0
}

// isMainMedium reports whether a line is the first floor's voice or, where that has none, its messages.
func (n *Negotiated) isMainMedium(u use) bool {
	if u.floor != "" {
		return false
	}
	return u.channel == controller.RTP || u.channel == controller.MSRP && !n.has("", controller.RTP)
}

// addressOr keeps the earlier address when a line gives 0.0.0.0, which only means hold (RFC 3264, 8.4).
func addressOr(address netip.AddrPort, earlier string) string {
	if address.Addr().IsUnspecified() && earlier != "" {
		return earlier
	}
	return address.String()
}

// isWithheld reports whether a participant's address is that of a first offer on hold, which names no host.
func isWithheld(address string) bool {
	parsed, _ := netip.ParseAddrPort(address)
	return parsed.Addr().IsUnspecified()
}

// describePhone makes p a plain phone, whose keys stand for floor messages and whose RTCP port stands for MBCP's.
func describePhone(p *controller.Participant, voice *Media, u *use, earlierRTCP string) {
	p.Protocol = controller.ProtocolDTMF
	p.Queuing = true
	p.ImplicitRequest = false
	p.MBCP = addressOr(voice.rtcpAddress(), earlierRTCP)
	if keys := voice.events(u.formats[0].ClockRate()); keys != nil {
		p.DTMFPayloadType = &keys.payloadType
		u.formats = append(u.formats, *keys)
	}
}

// rtcpAddress is the port after RTP's, unless the line names another (RFC 3605).
func (m *Media) rtcpAddress() netip.AddrPort {
	address, _ := m.address()
	text, _, _ := strings.Cut(m.attribute("rtcp"), " ")
	if port := uint16(number(text)); port != 0 {
		return netip.AddrPortFrom(address.Addr(), port)
	}
	return netip.AddrPortFrom(address.Addr(), max(address.Port()+1, 1))
}

func setPayloadType(links *controller.Links, u use) {
	link := &links.Link
	if u.floor != "" {
		i := slices.IndexFunc(links.Floors, func(f controller.FloorLink) bool { return f.ID == u.floor })
		link = &links.Floors[i].Link
	}
	if i := slices.IndexFunc(link.Streams, func(s controller.StreamLink) bool { return s.ID == u.channel }); i >= 0 {
		link.Streams[i].PayloadType = &u.formats[0].payloadType
	} else {
		link.PayloadType = &u.formats[0].payloadType
	}
}
