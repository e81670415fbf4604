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

// Negotiated are what a session makes of the other side's description, be that an offer or an answer.
type Negotiated struct {
	Participant controller.Participant
	remote      *Description
	uses        []use // one for each line
}

// use is the channel that a line is. A line without one is refused.
type use struct {
	floor, channel string
	formats        []format
}

// Remote is a description with its text.
type Remote struct {
	*Description
	text string
}

// ParseRemote parses a description that is to be settled.
func ParseRemote(text string) (Remote, error) {
	d, err := Parse(text)
	return Remote{d, withoutKeys(text)}, err
}

// Negotiate holds a description against a session and its settled codecs. p says who it is, and its
// MaxPriority is the most that it may have. Of the rest, all that SDP can say is replaced.
func (r Remote) Negotiate(session *controller.Session, codecs controller.Codecs, p controller.Participant) (*Negotiated, error) {
	t := &Negotiated{remote: r.Description, uses: make([]use, len(r.Media))}
	floors, isPhone := r.floorsOf(session), r.IsPhone()
	for i := range r.Media {
		m, floor := &r.Media[i], floors[i]
		if floor == nil {
			continue
		}
		u := use{floor: *floor, channel: r.channelOf(i, floors, session.Rules(*floor), isPhone)}
		if role := m.role(); u.channel != "" && (role == audio || role == video) {
			f, found := m.choose(codecs, u.floor, u.channel, isPhone)
			if u.formats = []format{f}; !found {
				continue
			}
		}
		if u.channel != "" && !t.has(u.floor, u.channel) {
			t.uses[i] = u
		}
	}
	for i, u := range t.uses { // a floor is of no use without its main media
		if !t.has(u.floor, controller.RTP) && !t.has(u.floor, controller.MSRP) {
			t.uses[i] = use{}
		}
	}
	if !slices.ContainsFunc(t.uses, func(u use) bool { return u.channel != "" }) {
		if codec, settled := codecs.Of("", controller.RTP); settled {
			return nil, fmt.Errorf("%w: the session's voice is %s over RTP/AVP", ErrUnacceptable, strings.TrimSpace(codec.Name+" "+codec.Parameters))
		}
		return nil, fmt.Errorf("%w: the session carries %s, without encryption", ErrUnacceptable, strings.Join(session.Media, " and "))
	}
	t.describe(p, isPhone)
	t.Participant.SDP = r.text
	return t, nil
}

func (t *Negotiated) has(floor, channel string) bool {
	return slices.ContainsFunc(t.uses, func(u use) bool { return u.floor == floor && u.channel == channel })
}

// IsPhone reports whether there is no floor control, as there is none without a description.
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
		if floors[i] = nil; len(free) > 0 {
			floors[i], free = free[0], free[1:]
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
func (t *Negotiated) describe(p controller.Participant, isPhone bool) {
	before, optionsRead := p.Links, false
	p.Links, p.Codecs, p.DTMFPayloadType, p.MaxSize, p.Hold = controller.Links{}, nil, nil, 0, false
	p.Queuing, p.Timestamp, p.GrantedInAnswer, p.LocalGrant, p.Preload = false, false, false, false, 0
	addressOf := func(address netip.AddrPort, u use) string {
		if address.Addr().IsUnspecified() && before.Address(u.floor, u.channel) != "" {
			return before.Address(u.floor, u.channel)
		}
		return address.String()
	}
	for i, u := range t.uses {
		m := &t.remote.Media[i]
		address, _ := m.address()
		switch u.channel {
		case "":
			continue
		case controller.MSRP:
			p.Set(u.floor, u.channel, m.attribute("path"))
			p.MaxSize = int64(min(number(m.attribute("max-size")), 1<<62))
			p.Hold = p.Hold || u.floor == "" && !t.has("", controller.RTP) && m.onHold()
			continue
		case controller.MBCP:
			if !optionsRead { // a participant has one set of options for all its floors
				m.readFloor(&p)
			}
			optionsRead = true
		}
		if p.Set(u.floor, u.channel, addressOf(address, u)); u.channel == controller.MBCP {
			continue
		}
		setPayloadType(&p.Links, u)
		p.Codecs = append(p.Codecs, u.formats[0].Codec)
		p.Hold = p.Hold || u.floor == "" && u.channel == controller.RTP && m.onHold()
		if isPhone {
			p.Protocol, p.Queuing, p.ImplicitRequest = controller.ProtocolDTMF, true, false
			p.MBCP = addressOf(m.rtcpAddress(), use{channel: controller.MBCP})
			if keys := m.events(u.formats[0].ClockRate()); keys != nil {
				p.DTMFPayloadType, t.uses[i].formats = &keys.payloadType, append(u.formats, *keys)
			}
		}
	}
	t.Participant = p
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
		link = &links.Floors[slices.IndexFunc(links.Floors, func(f controller.FloorLink) bool { return f.ID == u.floor })].Link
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
		return slices.ContainsFunc(d.Media, func(m Media) bool { return m.role() == role }) && (role == audio || !d.IsPhone())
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
