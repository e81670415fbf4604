package controller

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// Codec says what an RTP stream carries. The rules pay no heed to it; offers and answers do.
type Codec struct {
	Floor      string `json:"floor,omitempty"`
	Stream     string `json:"stream,omitempty"`     // empty for a floor's first
	Name       string `json:"name"`                 // as in SDP's rtpmap, such as AMR/8000
	Parameters string `json:"parameters,omitempty"` // as in SDP's fmtp
	// MaxPacketTime is the most milliseconds that one packet may hold, as in SDP's maxptime; 0 is any.
	MaxPacketTime int `json:"maxptime,omitempty"`
}

// PayloadAlias is a second number for one of a participant's formats. It arises when the participant answers
// the relay's offer with a number of its own, since each side names what it wants to receive (RFC 3264, 5.1).
type PayloadAlias struct {
	Floor   string `json:"floor,omitempty"`
	Stream  string `json:"stream,omitempty"` // empty for a floor's first
	Offered uint8  `json:"offered"`          // the relay's number
	Own     uint8  `json:"own"`              // the participant's, which such a packet is given on arrival
}

// Codecs holds one codec for each stream at most.
type Codecs []Codec

// Of finds the codec of a channel.
func (all Codecs) Of(floor, channel string) (Codec, bool) {
	if i := slices.IndexFunc(all, func(c Codec) bool { return c.Floor == floor && c.Channel() == channel }); i >= 0 {
		return all[i], true
	}
	return Codec{}, false
}

// Channel returns the name of the codec's stream as a channel.
func (c Codec) Channel() string { return cmp.Or(c.Stream, RTP) }

// ClockRate returns the RTP timestamp's steps in a second, or 0 if the name gives none.
func (c Codec) ClockRate() int {
	_, rest, _ := strings.Cut(c.Name, "/")
	text, _, _ := strings.Cut(rest, "/")
	rate, _ := strconv.Atoi(text)
	return rate
}

// SameMedia reports whether p and other can be sent the same payloads on a channel, as a trunk would.
// Where either names no codec, only their static payload types can tell.
func (p *Participant) SameMedia(other *Participant, floor, channel string) bool {
	mine, named := p.Codecs.Of(floor, channel)
	theirs, alsoNamed := other.Codecs.Of(floor, channel)
	if named && alsoNamed {
		sameName := strings.EqualFold(strings.TrimSuffix(mine.Name, "/1"), strings.TrimSuffix(theirs.Name, "/1"))
		return sameName && (mine.Parameters == theirs.Parameters || slices.Equal(mine.settings(), theirs.settings()))
	}
	const firstDynamic = 96 // RFC 3551
	a, b := p.OfFloor(floor).PayloadType, other.OfFloor(floor).PayloadType
	return channel != RTP || a == nil || b == nil || *a == *b || min(*a, *b) >= firstDynamic
}

// settings lists the codec's parameters without regard to order, case or spaces.
func (c Codec) settings() []string {
	all := strings.FieldsFunc(strings.ToLower(c.Parameters), func(r rune) bool { return r == ';' || r == ' ' })
	slices.Sort(all)
	return all
}

var codecPattern = regexp.MustCompile(`^[A-Za-z0-9._+-]{1,64}/[1-9][0-9]{0,6}(/[1-9][0-9]?)?$`)

const maxCodecParameters = 1024

func (all Codecs) check(s *Session) error {
	for i, c := range all {
		path := fmt.Sprintf("codecs[%d]", i)
		_, repeated := all[:i].Of(c.Floor, c.Channel())
		switch rules := s.Rules(c.Floor); {
		case repeated || rules == nil || !rules.Carries(c.Channel()) || c.Stream == MBCP || c.Stream == MSRP:
			return fieldErrorf(path, "its stream is given twice, or is no RTP stream of this session")
		case !codecPattern.MatchString(c.Name):
			return fieldErrorf(path+".name",
				"%.80q is not a codec with its clock rate, such as PCMU/8000 or opus/48000/2", c.Name)
		case len(c.Parameters) > maxCodecParameters || strings.ContainsFunc(c.Parameters, unicode.IsControl):
			return fieldErrorf(path+".parameters", "must be one line of %d bytes at most", maxCodecParameters)
		case c.MaxPacketTime < 0:
			return fieldErrorf(path+".maxptime", "must not be negative")
		}
	}
	return nil
}

const maxPayloadAliases = 64

func checkPayloadAliases(aliases []PayloadAlias) error {
	isInvalid := func(a PayloadAlias) bool { return a.Offered > 127 || a.Own > 127 }
	if len(aliases) > maxPayloadAliases || slices.ContainsFunc(aliases, isInvalid) {
		return fieldErrorf("payload_aliases", "takes %d at most, with numbers from 0 to 127", maxPayloadAliases)
	}
	return nil
}
