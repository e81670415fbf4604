package sdp

import (
	"slices"
	"strconv"
	"strings"

	pion "github.com/pion/sdp/v3"

	"github.com/talkstick/talkstick/controller"
)

// This file holds the limits that a receiver sets on a codec. A packet goes to every listener as its talker
// made it, so each talker must be told the limits of them all.

// frameTime is the usual length of a packet in milliseconds. No limit counts as less, or one caller
// could multiply everybody's rate of packets.
const frameTime = 20

// limit is a parameter of fmtp that restricts what its author may be sent.
type limit struct {
	encodings []string
	name      string
	// common returns the value that suits all, or "" if none is needed. One that was not given is "".
	common func(values []string) string
}

var (
	amr    = []string{"amr", "amr-wb"}
	limits = []limit{
		{amr, modeSet, commonModes}, // RFC 4867, 8.1
		{amr, "mode-change-period", strictest("2")},
		{amr, "mode-change-neighbor", strictest("1")},
		{[]string{"g729"}, "annexb", strictest("no")}, // RFC 4856
		{[]string{"g723"}, "annexa", strictest("no")},
		{[]string{"ilbc"}, "mode", commonFrameLength},
	}
)

const modeSet = "mode-set"

func strictest(strict string) func([]string) string {
	return func(values []string) string {
		if slices.ContainsFunc(values, func(value string) bool { return strings.EqualFold(value, strict) }) {
			return strict
		}
		return ""
	}
}

// commonFrameLength is iLBC's 30 ms unless all ask for 20 (RFC 3952, section 5).
func commonFrameLength(values []string) string {
	if slices.Contains(values, "20") && slices.Min(values) != slices.Max(values) {
		return "30"
	}
	return ""
}

const allModes = ^uint16(0)

// sharedModes returns a bit for each AMR mode that is in all of the sets.
func sharedModes(sets ...string) uint16 {
	shared := allModes
	for _, set := range sets {
		if set == "" {
			continue
		}
		var modes uint16
		for mode := range strings.SplitSeq(set, ",") {
			modes |= 1 << number(strings.TrimSpace(mode))
		}
		shared &= modes
	}
	return shared
}

func commonModes(sets []string) string {
	shared := sharedModes(sets...)
	if shared == sharedModes(sets[0]) { // which keeps its spelling
		return sets[0]
	}
	var modes []string
	for mode := range 16 {
		if shared&(1<<mode) != 0 {
			modes = append(modes, strconv.Itoa(mode))
		}
	}
	return strings.Join(modes, ",")
}

// exceedsModes reports whether a codec has a mode-set of its own, with a mode that another lacks.
func exceedsModes(c, other controller.Codec) bool {
	own := parameter(c, modeSet)
	return own != "" && sharedModes(own) != sharedModes(own, parameter(other, modeSet))
}

// agreeLimits sets the codec that a line is answered with. An offer's mode-set must come back as it is, or not at all
// (RFC 4867, 8.3.1), so narrowing that takes an offer of ours.
func (n *Negotiated) agreeLimits(u *use, settled controller.Codec) {
	own := u.formats[0].Codec
	if n.remote.Answers == nil && exceedsModes(own, settled) {
		settled.Parameters = withParameter(settled.Parameters, modeSet, parameter(own, modeSet))
		n.NeedsReoffer = true
	}
	u.agreed = WithLimits(own, settled)
}

// WithLimits returns a codec with the limits of the others added to its own. Their order does not matter.
func WithLimits(c controller.Codec, others ...controller.Codec) controller.Codec {
	for _, other := range others {
		if other.MaxPacketTime > 0 && (c.MaxPacketTime == 0 || other.MaxPacketTime < c.MaxPacketTime) {
			c.MaxPacketTime = other.MaxPacketTime
		}
	}
	if c.MaxPacketTime > 0 {
		c.MaxPacketTime = max(c.MaxPacketTime, frameTime)
	}
	for _, l := range limits {
		if !slices.Contains(l.encodings, encoding(c)) {
			continue
		}
		values := []string{parameter(c, l.name)}
		for _, other := range others {
			if encoding(other) == encoding(c) {
				values = append(values, parameter(other, l.name))
			}
		}
		if value := l.common(values); value != "" && value != values[0] {
			c.Parameters = withParameter(c.Parameters, l.name, value)
		}
	}
	return c
}

func parameter(c controller.Codec, name string) string {
	for _, p := range parameters(c.Parameters) {
		if p.Key == name {
			return p.Value
		}
	}
	return ""
}

// withParameter sets one parameter in the text of an fmtp attribute.
func withParameter(text, name, value string) string {
	var items []string
	for item := range strings.SplitSeq(text, ";") {
		if found := parameters(item); len(found) > 0 && found[0].Key != name {
			items = append(items, strings.TrimSpace(item))
		}
	}
	return strings.Join(append(items, name+"="+value), "; ")
}

// milliseconds reads ptime or maxptime, without any fraction. It is 0 if the line has none.
func (m *Media) milliseconds(key string) int {
	const longest = 10_000
	whole, _, _ := strings.Cut(m.attribute(key), ".")
	return int(min(number(whole), longest))
}

// setPacketTimes asks for packets of the preferred length, or of as many whole frames as the longest allows.
// Either may be 0, for none.
func (m *Media) setPacketTimes(preferred, longest int) {
	if longest > 0 && preferred > longest {
		preferred = longest - longest%frameTime
	}
	if preferred > 0 {
		m.set("ptime", strconv.Itoa(preferred))
	}
	if longest > 0 {
		m.set("maxptime", strconv.Itoa(longest))
	}
}

// Narrow adds a session's present limits to a description of ours. It reports whether the other side
// may be sending beyond them, and so has to be told.
func (d *Description) Narrow(settled controller.Codecs) (changed bool) {
	for i := range d.Media {
		m := &d.Media[i]
		if m.Port == 0 {
			continue
		}
		for _, f := range m.formats() {
			others := slices.DeleteFunc(slices.Clone(settled), func(c controller.Codec) bool {
				return !Compatible(c, f.Codec)
			})
			narrowed := WithLimits(f.Codec, others...)
			preferred := m.milliseconds("ptime")
			tooLong := narrowed.MaxPacketTime > 0 && preferred > narrowed.MaxPacketTime
			if !tooLong && narrowed.Parameters == f.Parameters {
				continue
			}
			m.setParameters(f.payloadType, narrowed.Parameters)
			m.setPacketTimes(preferred, narrowed.MaxPacketTime)
			changed = true
		}
	}
	return changed
}

func (m *Media) setParameters(payloadType uint8, text string) {
	prefix := strconv.Itoa(int(payloadType)) + " "
	m.Attributes = slices.DeleteFunc(m.Attributes, func(a pion.Attribute) bool {
		return a.Key == "fmtp" && strings.HasPrefix(a.Value, prefix)
	})
	if text != "" {
		m.add("fmtp", prefix+text)
	}
}
