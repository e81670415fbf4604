package sdp

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/srtp"
)

// ErrUnacceptable means that a description is well formed, but leaves nothing to take part with.
var ErrUnacceptable = errors.New("no medium can be served")

// Negotiated is what a session makes of the other side's description, be that an offer or an answer.
type Negotiated struct {
	Participant controller.Participant
	// Keys are those of its secure lines. Ours are missing from an offer's, and must be put in before Answer.
	Keys []srtp.Keys
	// NeedsReoffer says that Answer has to allow more than the session's limits do. Narrow makes the offer to follow.
	NeedsReoffer bool

	remote   Remote
	uses     []use // one for each line
	lacksKey bool  // some line was refused for that
}

// use is the floor and channel that an m= line serves. A line with no channel is refused.
type use struct {
	floor, channel string
	formats        []format         // as the other side has described them; the codec comes first
	agreed         controller.Codec // that codec, within the limits of the whole session
	setup          string           // for MSRP, the relay's part in the connection
	dialHost       string           // where it connects to, if that part is active
	keys           *lineKeys        // nil for a line in the clear
}

// Remote is the other side's description, with how it came.
type Remote struct {
	*Description
	text     string
	hasMIKEY bool

	// Answers is our offer, if this is the answer to one.
	Answers *Description
	// Source is the host that sent it. Direct says that this is the peer itself, not a trusted proxy or the API's user.
	Source netip.Addr
	Direct bool
	// FromServer says that a handset reads it, which connects wherever the server that it has called says.
	FromServer bool
	// MayRequest says that an mc_implicit_request in it counts.
	MayRequest bool
	// SSRCInUse, if set, reports whether another MCPTT client in the session has that SSRC.
	SSRCInUse func(uint32) bool
	// PlainOnly has all keys passed over.
	PlainOnly bool
}

// ParseRemote parses the other side's description.
func ParseRemote(text string) (Remote, error) {
	d, err := Parse(text)
	hasMIKEY := strings.Contains(strings.ToLower(text), "a=key-mgmt")
	return Remote{Description: d, text: withoutKeys(text), hasMIKEY: hasMIKEY}, err
}

// Negotiate matches a description against a session and its settled codecs. p says who it is, and its
// MaxPriority is the most that it may have. Of the rest, all that SDP can say is replaced.
func (r Remote) Negotiate(
	session *controller.Session, codecs controller.Codecs, p controller.Participant,
) (*Negotiated, error) {
	if err := r.checkMCPTT(); err != nil {
		return nil, err
	}
	n := &Negotiated{remote: r, uses: make([]use, len(r.Media))}
	n.assignLines(session, codecs, &p)
	if n.lacksKey && !n.has("", controller.RTP) && session.Carries(controller.RTP) {
		return nil, n.errNoKey(session)
	}
	if !slices.ContainsFunc(n.uses, func(u use) bool { return u.channel != "" }) {
		return nil, unacceptable(session, codecs)
	}
	n.describe(p)
	n.describeMCPTT(session)
	n.describeKeys()
	n.Participant.SDP = r.text
	return n, nil
}

// assignLines gives each channel of the session the first line that can serve it.
func (n *Negotiated) assignLines(
	session *controller.Session, codecs controller.Codecs, before *controller.Participant,
) {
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
			settled, _ := codecs.Of(u.floor, u.channel)
			u.formats = []format{f}
			n.agreeLimits(&u, settled)
		}
		if u.channel == controller.MSRP {
			connectable := n.agreeSetup(i, &u, before)
			if !connectable {
				continue
			}
		}
		if agreed := n.agreeKey(i, &u, session.RequireEncryption); !agreed {
			continue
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
		if isG711(codec) {
			voice = g711[0].Name + " or " + g711[1].Name
		}
		return fmt.Errorf("%w: the session's voice is %s, over RTP/AVP or RTP/SAVP", ErrUnacceptable, voice)
	}
	media := strings.Join(session.Media, " and ")
	if session.RequireEncryption {
		media += ", and requires encryption"
	}
	return fmt.Errorf("%w: the session carries %s", ErrUnacceptable, media)
}

func (n *Negotiated) has(floor, channel string) bool {
	return slices.ContainsFunc(n.uses, func(u use) bool { return u.floor == floor && u.channel == channel })
}

// IsPhone reports whether the description has no floor control line, and so is a plain phone's. A nil one has none.
func (d *Description) IsPhone() bool {
	return d == nil || !slices.ContainsFunc(d.Media, func(m Media) bool { return m.role() == control })
}

// floorsOf returns each line's floor, or nil. Floor control lines take the session's floors in order,
// and media that none of them names are on the first.
func (d *Description) floorsOf(session *controller.Session) []*string {
	free := []*string{new("")}
	for i := range session.Floors {
		free = append(free, &session.Floors[i].ID)
	}
	floors := slices.Repeat(free[:1], len(d.Media))
	isMCPTT := d.IsMCPTT()
	for i, line := range d.Media {
		if line.role() != control {
			continue
		}
		floors[i] = nil
		if line.isMCPTT() != isMCPTT {
			continue
		}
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
	case d.IsMCPTT(): // which has only voice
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

// FloorMedia returns the media of a floor that would serve all that the description offers.
func (d *Description) FloorMedia() (media, streams []string) {
	has := func(role string) bool {
		if role != audio && (d.IsPhone() || d.IsMCPTT()) {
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
