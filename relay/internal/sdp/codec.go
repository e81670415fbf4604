package sdp

import (
	"slices"
	"strconv"
	"strings"

	"github.com/talkstick/talkstick/controller"
)

// static holds the payload types that need no rtpmap (RFC 3551, section 6).
var static = [...]string{
	0: "PCMU/8000", 3: "GSM/8000", 4: "G723/8000", 8: "PCMA/8000", 9: "G722/8000", 13: "CN/8000", 18: "G729/8000",
	26: "JPEG/90000", 31: "H261/90000", 34: "H263/90000",
}

const telephoneEvent = "telephone-event"

// companions are the formats that accompany a codec, and cannot carry a stream by themselves.
var companions = []string{telephoneEvent, "cn", "red", "rtx", "ulpfec", "flexfec"}

// framing holds the parameters that change a codec's packets, so that both sides must agree on them.
// Each is 0 by default.
var framing = []string{"octet-align", "crc", "robust-sorting", "interleaving", "packetization-mode"}

// format is a codec with the payload type that one side gives it.
type format struct {
	controller.Codec
	payloadType uint8
}

func (m *Media) formats() (all []format) {
	for _, text := range m.Formats {
		n, err := strconv.ParseUint(text, 10, 7)
		if err != nil {
			continue
		}
		codec := controller.Codec{Name: m.ofFormat("rtpmap", text), Parameters: m.ofFormat("fmtp", text)}
		if codec.Name == "" && n < uint64(len(static)) {
			codec.Name = static[n]
		}
		if codec.ClockRate() > 0 {
			all = append(all, format{codec, uint8(n)})
		}
	}
	return all
}

func (m *Media) addFormat(f format) {
	text := strconv.Itoa(int(f.payloadType))
	m.Formats = append(m.Formats, text)
	m.add("rtpmap", text+" "+f.Name)
	if f.Parameters != "" {
		m.add("fmtp", text+" "+f.Parameters)
	}
}

func encoding(c controller.Codec) string {
	name, _, _ := strings.Cut(c.Name, "/")
	return strings.ToLower(name)
}

// g711 holds both laws, between which the relay converts.
var g711 = []controller.Codec{{Name: "PCMU/8000"}, {Name: "PCMA/8000"}}

func isG711(c controller.Codec) bool { return sameFraming(c, g711[0]) || sameFraming(c, g711[1]) }

// Compatible reports whether participants with these two codecs can share a stream.
func Compatible(a, b controller.Codec) bool {
	if isG711(a) && isG711(b) {
		return true
	}
	return sameFraming(a, b) && sharedModes(parameter(a, modeSet), parameter(b, modeSet)) != 0
}

// sameFraming reports whether packets of one codec can be relayed to a receiver of the other as they are.
func sameFraming(a, b controller.Codec) bool {
	essence := func(c controller.Codec) []string {
		values := slices.Repeat([]string{"0"}, len(framing))
		for _, p := range parameters(c.Parameters) {
			if i := slices.Index(framing, p.Key); i >= 0 {
				values[i] = p.Value
			}
		}
		return append(values, strings.ToLower(strings.TrimSuffix(c.Name, "/1")))
	}
	return slices.Equal(essence(a), essence(b))
}

// choose returns the line's format for a stream: that of its settled codec, or else the line's first that fits.
// A plain phone gets G.711 if it can, since only that has tones.
func (m *Media) choose(settled controller.Codecs, floor, channel string, isPhone bool) (format, bool) {
	wanted, isSettled := settled.Of(floor, channel)
	fit := slices.DeleteFunc(m.formats(), func(f format) bool {
		return slices.Contains(companions, encoding(f.Codec)) || isSettled && !Compatible(f.Codec, wanted)
	})
	if len(fit) == 0 {
		return format{}, false
	}
	isPreferred := func(f format) bool {
		if isSettled {
			return sameFraming(f.Codec, wanted) && !exceedsModes(f.Codec, wanted) // it can be served as it is
		}
		return isPhone && isG711(f.Codec)
	}
	chosen := fit[max(slices.IndexFunc(fit, isPreferred), 0)]
	chosen.MaxPacketTime = m.milliseconds("maxptime")
	chosen.Floor = floor
	if channel != controller.RTP {
		chosen.Stream = channel
	}
	return chosen, true
}

// events returns the line's telephone-event format, or nil. It prefers one at the codec's own rate.
func (m *Media) events(rate int) (found *format) {
	for _, f := range m.formats() {
		if encoding(f.Codec) == telephoneEvent && (found == nil || f.ClockRate() == rate) {
			found = &f
		}
	}
	return found
}

// aliasesFor pairs the numbers on a line of our offer with those that the answer gives the same formats.
func (m *Media) aliasesFor(u use) (aliases []controller.PayloadAlias) {
	for _, own := range u.formats {
		for _, offered := range m.formats() {
			if sameFraming(offered.Codec, own.Codec) && offered.payloadType != own.payloadType {
				aliases = append(aliases, controller.PayloadAlias{
					Floor: u.floor, Stream: u.formats[0].Stream, Offered: offered.payloadType, Own: own.payloadType,
				})
			}
		}
	}
	return aliases
}

// numbered gives a codec its static payload type, or else the dynamic one.
func numbered(c controller.Codec, dynamic uint8) format {
	for payloadType, name := range static {
		if sameFraming(c, controller.Codec{Name: name}) {
			return format{c, uint8(payloadType)}
		}
	}
	return format{c, dynamic}
}
