package sdp

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/controller"
)

// ErrUnacceptable means that a description is well formed, but leaves nothing to take part with.
var ErrUnacceptable = errors.New("no medium can be served")

// Negotiated is what a session makes of the other side's description, be that an offer or an answer.
type Negotiated struct {
	Participant controller.Participant
	remote      *Description
	uses        []use // one for each line
}

// use is the floor and channel that an m= line serves. A line with no channel is refused.
type use struct {
	floor, channel string
	formats        []format
}

// Remote is a description with its text.
type Remote struct {
	*Description
	text string
}

// ParseRemote parses the other side's description.
func ParseRemote(text string) (Remote, error) {
	d, err := Parse(text)
	return Remote{d, withoutKeys(text)}, err
}

// Negotiate matches a description against a session and its settled codecs. p says who it is, and its
// MaxPriority is the most that it may have. Of the rest, all that SDP can say is replaced.
func (r Remote) Negotiate(
	session *controller.Session, codecs controller.Codecs, p controller.Participant,
) (*Negotiated, error) {
	n := &Negotiated{remote: r.Description, uses: make([]use, len(r.Media))}
	n.assignLines(session, codecs)
	if !slices.ContainsFunc(n.uses, func(u use) bool { return u.channel != "" }) {
		return nil, unacceptable(session, codecs)
	}
	n.describe(p)
	n.Participant.SDP = r.text
	return n, nil
}

// assignLines gives each channel of the session the first line that can serve it.
func (n *Negotiated) assignLines(session *controller.Session, codecs controller.Codecs) {
	floors := n.remote.floorsOf(session)
	isPhone := n.remote.IsPhone()
	for i, floor := range floors {
		if floor == nil {
			continue
		}
		u := use{floor: *floor, channel: n.remote.channelOf(i, floors, session.Rules(*floor), isPhone)}
		if u.channel == "" || n.has(u.floor, u.channel) {
			continue
		}
		m := &n.remote.Media[i]
		if role := m.role(); role == audio || role == video {
			f, found := m.choose(codecs, u.floor, u.channel, isPhone)
			if !found {
				continue
			}
			u.formats = []format{f}
		}
		n.uses[i] = u
	}
	for i, u := range n.uses { // a floor is of no use without its main media
		if !n.has(u.floor, controller.RTP) && !n.has(u.floor, controller.MSRP) {
			n.uses[i] = use{}
		}
	}
}

// unacceptable tells the other side what it would have had to offer.
func unacceptable(session *controller.Session, codecs controller.Codecs) error {
	if codec, settled := codecs.Of("", controller.RTP); settled {
		voice := strings.TrimSpace(codec.Name + " " + codec.Parameters)
		return fmt.Errorf("%w: the session's voice is %s over RTP/AVP", ErrUnacceptable, voice)
	}
	media := strings.Join(session.Media, " and ")
	return fmt.Errorf("%w: the session carries %s, without encryption", ErrUnacceptable, media)
}

func (n *Negotiated) has(floor, channel string) bool {
	return slices.ContainsFunc(n.uses, func(u use) bool { return u.floor == floor && u.channel == channel })
}

// IsPhone reports whether the description has no TBCP line, and so is a plain phone's. A nil one has none.
func (d *Description) IsPhone() bool {
	return d == nil || !slices.ContainsFunc(d.Media, func(m Media) bool { return m.role() == control })
}

// floorsOf returns each line's floor, or nil. TBCP lines take the session's floors in order,
// and media that none of them names are on the first.
func (d *Description) floorsOf(session *controller.Session) []*string {
	free := []*string{new("")}
	for i := range session.Floors {
		free = append(free, &session.Floors[i].ID)
	}
	floors := slices.Repeat(free[:1], len(d.Media))
	for i, line := range d.Media {
		if line.role() != control {
			continue
		}
		floors[i] = nil
		if len(free) > 0 {
			floors[i] = free[0]
			free = free[1:]
		}
		for j, m := range d.Media {
			if m.role() != control && slices.Contains(line.boundLabels(), strings.ToLower(m.attribute("label"))) {
				floors[j] = floors[i]
			}
		}
	}
	return floors
}

// channelOf returns the channel that line i would be on its floor, or "".
func (d *Description) channelOf(i int, floors []*string, rules *controller.FloorRules, isPhone bool) (channel string) {
	switch role := d.Media[i].role(); {
	case role == audio:
		channel = controller.RTP
	case isPhone:
	case role == control:
		channel = controller.MBCP
	case role == message:
		channel = controller.MSRP
	case role == video && (rules.Carries(video) || *floors[i] == ""):
		channel = video
	case role == video: // a further floor may be for video alone
		channel = controller.RTP
	}
	if !rules.Carries(channel) {
		return ""
	}
	return channel
}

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
		case controller.MBCP:
			if !optionsRead { // a participant has one set of options for all its floors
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
		}
		if n.isMainMedium(u) && m.onHold() {
			p.Hold = true
		}
	}
	n.Participant = p
}

// clearDescribed resets all that a description says of a participant.
func clearDescribed(p *controller.Participant) {
	p.Links = controller.Links{}
	p.Codecs = nil
	p.DTMFPayloadType = nil
	p.MaxSize = 0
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

// FloorMedia returns the media of a floor that would serve all that the description offers.
func (d *Description) FloorMedia() (media, streams []string) {
	has := func(role string) bool {
		if role != audio && d.IsPhone() {
			return false
		}
		return slices.ContainsFunc(d.Media, func(m Media) bool { return m.role() == role })
	}
	if has(audio) || !has(message) {
		media = append(media, controller.RTP)
	}
	if has(message) {
		media = append(media, controller.MSRP)
	}
	if has(audio) && has(video) {
		streams = append(streams, video)
	}
	return media, streams
}
