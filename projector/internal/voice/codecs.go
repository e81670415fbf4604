// Package voice says which codec a packet is in, and writes AMR, AMR-WB and Opus as files without decoding them.
//
// The bytes of those files are part of the bundle format, so they must not change. Package mix puts the frames on
// true time. Start with Codecs.Of, then Frames and Writer.
package voice

import (
	"fmt"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/audio"
)

// staticCodecs are the voice codecs whose payload type says what they are (RFC 3551, table 4).
var staticCodecs = map[uint8]string{
	0: "PCMU/8000", 3: "GSM/8000", 4: "G723/8000", 8: "PCMA/8000", 9: "G722/8000", 13: "CN/8000", 18: "G729/8000",
}

// Codecs follows a session's events to know its codecs. The zero value is ready.
type Codecs struct {
	session controller.Codecs
	members map[string]*controller.Member
	settled controller.Codecs // by whoever named one last
}

// Observe takes the session's next event.
func (c *Codecs) Observe(ev *controller.Event) {
	if ev.Session != nil {
		c.session = ev.Session.Codecs
	}
	if ev.Kind == controller.Left {
		delete(c.members, ev.Who)
	}
	if ev.Member == nil {
		return
	}
	if c.members == nil {
		c.members = map[string]*controller.Member{}
	}
	c.members[ev.Who] = ev.Member
	for _, codec := range ev.Member.Codecs {
		c.settled = slices.DeleteFunc(c.settled, func(old controller.Codec) bool {
			return old.Floor == codec.Floor && old.Stream == codec.Stream
		})
		c.settled = append(c.settled, codec)
	}
}

// Of returns the codec of a packet's event. It has no name if the journal does not tell.
func (c *Codecs) Of(ev *controller.Event) controller.Codec {
	payloadType := ev.Packet.PayloadType
	var (
		own    controller.Codecs
		agreed *uint8
	)
	if m := c.members[ev.Who]; m != nil {
		own = m.Codecs
		agreed = payloadTypeOf(m.OfFloor(ev.Floor), ev.Channel)
	}
	_, isG711 := audio.LawOf(payloadType)
	isAgreed := agreed != nil && *agreed == payloadType
	if static := staticCodecs[payloadType]; isG711 || !isAgreed && (static != "" || agreed != nil) {
		return controller.Codec{Name: static}
	}
	for _, named := range [...]controller.Codecs{own, c.session, c.settled} {
		// A stream of G.711 has its own number, so a packet with another is something else, such as a DTMF key.
		if codec, ok := named.Of(ev.Floor, ev.Channel); ok && (isAgreed || !IsG711(codec)) {
			return controller.Codec{Name: codec.Name, Parameters: codec.Parameters}
		}
	}
	return controller.Codec{Name: staticCodecs[payloadType]}
}

func payloadTypeOf(link controller.Link, channel string) *uint8 {
	for _, stream := range link.Streams {
		if stream.ID == channel {
			return stream.PayloadType
		}
	}
	return link.PayloadType
}

// IsG711 reports whether a codec is PCMU or PCMA.
func IsG711(codec controller.Codec) bool {
	return strings.EqualFold(codec.Name, staticCodecs[0]) || strings.EqualFold(codec.Name, staticCodecs[8])
}

// Name names a codec for a reader, or says that only its payload type is known.
func Name(codec controller.Codec, payloadType uint8) string {
	if codec.Name == "" {
		return fmt.Sprintf("an unnamed codec (RTP payload type %d)", payloadType)
	}
	return codec.Name
}
