package sdp

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	pion "github.com/pion/sdp/v3"

	"github.com/talkstick/talkstick/controller"
)

// Answer returns the relay's side of the negotiation: each of the other's lines in order, with port 0
// for those that are not served. Its ID and Version are left for the caller.
func (n *Negotiated) Answer(server controller.Links, grant Grant) *Description {
	d := new(Description)
	for i, u := range n.uses {
		theirs := &n.remote.Media[i]
		m := Media{Kind: theirs.Kind, Proto: theirs.Proto}
		switch address := server.Address(u.floor, u.channel); u.channel {
		case "":
			m.Formats = theirs.Formats
			if len(m.Formats) == 0 { // the grammar wants one, and it means nothing (RFC 3264, section 6)
				m.Formats = []string{"0"}
			}
			d.Media = append(d.Media, m)
			continue
		case controller.MBCP:
			m.Formats = theirs.Formats[:1]
			m.setAddress(address)
			if theirs.isMCPTT() {
				n.answerMCPTT(&m, theirs, grant)
			} else if answer := theirs.answerFloor(&n.Participant, grant); answer != "" {
				m.add("fmtp", theirs.Formats[0]+" "+answer)
			}
		case controller.MSRP:
			m.Formats = theirs.Formats
			m.setPath(address, server.Address(u.floor, controller.MBCP), u.setup)
		default:
			m.setAddress(address)
			m.addFormat(format{u.agreed, u.formats[0].payloadType})
			for _, f := range u.formats[1:] {
				m.addFormat(f)
			}
			m.setPacketTimes(theirs.milliseconds("ptime"), u.agreed.MaxPacketTime)
		}
		n.answerKey(&m, u)
		for _, key := range []string{"label", "floorid", "mid"} {
			if value := theirs.attribute(key); value != "" {
				m.add(key, value)
			}
		}
		if theirs := direction(theirs.Attributes); theirs != "" {
			m.add(mirrored[theirs], "")
		}
		d.Media = append(d.Media, m)
	}
	return d
}

// WithoutDirections returns d as an offer that leaves the directions to the other side, so that it can come off hold.
func (d Description) WithoutDirections() *Description {
	isDirection := func(a pion.Attribute) bool { return mirrored[a.Key] != "" }
	d.Media = slices.Clone(d.Media)
	for i := range d.Media {
		d.Media[i].Attributes = slices.DeleteFunc(slices.Clone(d.Media[i].Attributes), isDirection)
	}
	return d.AsOffer()
}

// The payload types of an offer, for codecs that have no static one.
const (
	dynamicAudio  = 96
	dynamicVideo  = 97
	dynamicEvents = 101
)

// Offer describes one floor, with p's addresses, codecs and options. The relay's offer also suits
// a plain phone, has both laws of G.711, and lets either side open the MSRP connection; a handset opens it itself.
func Offer(p *controller.Participant, byRelay bool) *Description {
	d := new(Description)
	if m, codec := offerRTP(p, audio, controller.RTP, dynamicAudio); m != nil {
		if byRelay {
			for _, law := range g711 {
				if isG711(codec) && !sameFraming(codec, law) {
					m.addFormat(numbered(law, dynamicAudio))
				}
			}
			keys := controller.Codec{Name: fmt.Sprint(telephoneEvent, "/", codec.ClockRate()), Parameters: "0-15"}
			m.addFormat(format{keys, dynamicEvents})
		}
		d.Media = append(d.Media, *m)
	}
	if m, _ := offerRTP(p, video, video, dynamicVideo); m != nil {
		d.Media = append(d.Media, *m)
	}
	d.Media = append(d.Media, offerFloor(p))
	if p.MSRP != "" {
		d.Media = append(d.Media, offerMSRP(p, byRelay))
	}
	return d
}

// offerRTP returns the line for one of p's channels and its codec, or nil if p lacks the channel.
func offerRTP(p *controller.Participant, kind, channel string, dynamic uint8) (*Media, controller.Codec) {
	codec, known := p.Codecs.Of("", channel)
	address := p.Address("", channel)
	if !known || address == "" {
		return nil, codec
	}
	m := &Media{Kind: kind, Proto: "RTP/AVP"}
	m.setAddress(address)
	if channel == controller.RTP && p.PayloadType != nil {
		dynamic = *p.PayloadType
	}
	m.addFormat(numbered(codec, dynamic))
	m.setPacketTimes(0, codec.MaxPacketTime)
	if p.MCSSRC != 0 {
		m.add("ssrc", fmt.Sprint(p.MCSSRC, " cname:handset"))
	}
	if p.Hold {
		m.add("sendonly", "")
	}
	return m, codec
}

func offerFloor(p *controller.Participant) Media {
	if p.Protocol == controller.ProtocolMCPTT {
		return offerMCPTT(p)
	}
	m := Media{Kind: control, Proto: "udp", Formats: []string{"TBCP"}}
	m.setAddress(p.MBCP)
	bit := map[bool]int{true: 1}
	options := fmt.Sprintf("TBCP %s=%d; %s=%d; %s=%d; %s=1",
		queuing, bit[p.Queuing], priority, p.MaxPriority, timestamp, bit[p.Timestamp], multimedia)
	if p.GrantedInAnswer || p.LocalGrant || p.Preload > 0 {
		options += fmt.Sprintf("; %s=%d; %s=%d; %s=%d",
			granted, bit[p.GrantedInAnswer], localGrant, bit[p.LocalGrant], preload, p.Preload)
	}
	m.add("fmtp", options)
	return m
}

func offerMSRP(p *controller.Participant, byRelay bool) Media {
	m := Media{Kind: message, Proto: "TCP/MSRP", Formats: []string{"*"}}
	if strings.HasPrefix(p.MSRP, "msrps:") {
		m.Proto = "TCP/TLS/MSRP"
	}
	setup := active
	if byRelay {
		setup = actpass
	}
	m.setPath(p.MSRP, p.MBCP, setup)
	if p.MaxSize > 0 {
		m.add("max-size", strconv.FormatInt(p.MaxSize, 10))
	}
	return m
}
