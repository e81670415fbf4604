package controller

import (
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
)

// Links are one side's addresses in a session. The embedded link is that of the first floor.
type Links struct {
	Link
	Floors []FloorLink `json:"floors,omitempty"`
}

// FloorLink holds the addresses for a further floor.
type FloorLink struct {
	ID string `json:"id"`
	Link
}

// Link holds the addresses for one floor.
type Link struct {
	RTP         string       `json:"rtp,omitempty"`
	PayloadType *uint8       `json:"payload_type,omitempty"` // this side's number for the stream's codec
	MBCP        string       `json:"mbcp,omitempty"`
	MSRP        string       `json:"msrp,omitempty"`
	Streams     []StreamLink `json:"streams,omitempty"`
}

// StreamLink holds the address for a further RTP stream.
type StreamLink struct {
	ID          string `json:"id"`
	RTP         string `json:"rtp"`
	PayloadType *uint8 `json:"payload_type,omitempty"`
}

// Endpoint is one address out of Links.
type Endpoint struct {
	Floor       string
	Channel     string
	Address     string
	PayloadType *uint8
	Field       string // the address's JSON path, for errors
}

// Endpoints lists every address that is set, floor by floor.
func (l *Links) Endpoints() []Endpoint {
	all := l.appendEndpoints(make([]Endpoint, 0, 3), "", "")
	for i := range l.Floors {
		all = l.Floors[i].appendEndpoints(all, l.Floors[i].ID, fmt.Sprintf("floors[%d].", i))
	}
	return slices.DeleteFunc(all, func(e Endpoint) bool { return e.Address == "" })
}

func (l *Link) appendEndpoints(all []Endpoint, floor, path string) []Endpoint {
	all = append(all,
		Endpoint{floor, RTP, l.RTP, l.PayloadType, path + RTP},
		Endpoint{floor, MBCP, l.MBCP, nil, path + MBCP},
		Endpoint{floor, MSRP, l.MSRP, nil, path + MSRP})
	for i, s := range l.Streams {
		all = append(all, Endpoint{floor, s.ID, s.RTP, s.PayloadType, fmt.Sprintf("%sstreams[%d].rtp", path, i)})
	}
	return all
}

// Address returns the address of one channel, or "".
func (l *Links) Address(floor, channel string) string {
	if link := l.link(floor); link != nil {
		if address := link.address(channel); address != nil {
			return *address
		}
	}
	return ""
}

// OfFloor returns a floor's addresses, which are empty if it has none.
func (l *Links) OfFloor(floor string) Link {
	if link := l.link(floor); link != nil {
		return *link
	}
	return Link{}
}

// Set gives one channel its address. It changes the slices of l in place.
func (l *Links) Set(floor, channel, address string) {
	if l.link(floor) == nil {
		l.Floors = append(l.Floors, FloorLink{ID: floor})
	}
	link := l.link(floor)
	if link.address(channel) == nil {
		link.Streams = append(link.Streams, StreamLink{ID: channel})
	}
	*link.address(channel) = address
}

func (l *Links) link(floor string) *Link {
	if floor == "" {
		return &l.Link
	}
	for i := range l.Floors {
		if l.Floors[i].ID == floor {
			return &l.Floors[i].Link
		}
	}
	return nil
}

func (l *Link) address(channel string) *string {
	switch channel {
	case RTP:
		return &l.RTP
	case MBCP:
		return &l.MBCP
	case MSRP:
		return &l.MSRP
	}
	for i := range l.Streams {
		if l.Streams[i].ID == channel {
			return &l.Streams[i].RTP
		}
	}
	return nil
}

// Clone returns a copy that Set can change without touching l.
func (l Links) Clone() Links {
	l.Streams = slices.Clone(l.Streams)
	l.Floors = slices.Clone(l.Floors)
	for i := range l.Floors {
		l.Floors[i].Streams = slices.Clone(l.Floors[i].Streams)
	}
	return l
}

// check compares the addresses with the floors of s. An address for RTP or MSRP on a floor that does not
// carry it is ignored, so that one handset's description fits any session. One that came as SDP may withhold
// its addresses.
func (l *Links) check(s *Session, mayWithhold bool) error {
	onlyFurther := len(l.Floors) > 0 && l.RTP+l.MBCP+l.MSRP == "" && len(l.Streams) == 0
	if err := l.Link.check(&s.FloorRules); err != nil && !onlyFurther {
		return err
	}
	for i := range l.Floors {
		f := &l.Floors[i]
		path := fmt.Sprintf("floors[%d]", i)
		rules := s.Rules(f.ID)
		if rules == nil || l.link(f.ID) != &f.Link {
			return fieldErrorf(path+".id", "%q is given twice, or is no further floor of this session", f.ID)
		}
		if err := f.check(rules); err != nil {
			return within(path, err)
		}
	}
	for _, e := range l.Endpoints() {
		if mayWithhold && e.Channel != MSRP && isWithheld(e.Address) {
			continue
		}
		if err := e.check(); err != nil {
			return err
		}
	}
	return nil
}

func (l *Link) check(rules *FloorRules) error {
	for i := range l.Streams {
		if s := &l.Streams[i]; !slices.Contains(rules.Streams, s.ID) || l.address(s.ID) != &s.RTP {
			return fieldErrorf(fmt.Sprintf("streams[%d].id", i),
				"%q is given twice, or is no further stream of this floor", s.ID)
		}
	}
	if !slices.ContainsFunc(rules.Media, func(medium string) bool { return *l.address(medium) != "" }) {
		return fieldErrorf(rules.Media[0], "is required")
	}
	if l.MBCP == "" {
		return fieldErrorf(MBCP, "is required")
	}
	return nil
}

var msrpPattern = regexp.MustCompile(`(?i)^msrps?://[!-.0-~]+/[!-:<-~]+;tcp(;[!-~]+)?( msrps?://[!-~]+)*$`)

const maxMSRPPath = 1024

func (e Endpoint) check() error {
	if e.Channel == MSRP {
		if len(e.Address) > maxMSRPPath || !msrpPattern.MatchString(e.Address) {
			return fieldErrorf(e.Field, "%.80q is not an MSRP path such as msrp://192.0.2.1:2855/abc123;tcp", e.Address)
		}
		return nil
	}
	address, err := netip.ParseAddrPort(e.Address)
	if err != nil || address.Port() == 0 || !isHost(address.Addr()) {
		return fieldErrorf(e.Field,
			"%.80q is not a host's IP address and port, such as 192.0.2.1:5000 or [2001:db8::1]:5000", e.Address)
	}
	if e.PayloadType != nil && *e.PayloadType > 127 {
		return fieldErrorf(e.Field, "its payload_type must be from 0 to 127")
	}
	return nil
}

// isWithheld reports whether an address is 0.0.0.0 or ::, by which a call begins on hold (RFC 3264, 8.4).
func isWithheld(address string) bool {
	return strings.HasPrefix(address, "0.0.0.0:") || strings.HasPrefix(address, "[::]:")
}

func isHost(ip netip.Addr) bool {
	ip = ip.Unmap()
	return !ip.IsUnspecified() && !ip.IsMulticast() && ip.Zone() == "" &&
		ip != netip.AddrFrom4([4]byte{255, 255, 255, 255})
}
