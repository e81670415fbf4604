package sdp

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	pion "github.com/pion/sdp/v3"

	"github.com/talkstick/talkstick/controller"
)

// Answer returns the relay's side of the terms: each of the other's lines in order, with port 0
// for those that are not served. Its ID and Version are left for the caller.
func (t *Negotiated) Answer(server controller.Links, grant Grant) *Description {
	d := new(Description)
	for i, u := range t.uses {
		theirs := &t.remote.Media[i]
		m := Media{Kind: theirs.Kind, Proto: theirs.Proto}
		switch address := server.Address(u.floor, u.channel); u.channel {
		case "":
			m.Formats = theirs.Formats
			d.Media = append(d.Media, m)
			continue
		case controller.MBCP:
			m.Formats = theirs.Formats[:1]
			m.setAddress(address)
			if answer := theirs.answerFloor(&t.Participant, grant); answer != "" {
				m.add("fmtp", theirs.Formats[0]+" "+answer)
			}
		case controller.MSRP:
			m.Formats = theirs.Formats
			m.setPath(address, server.Address(u.floor, controller.MBCP), "passive")
		default:
			m.setAddress(address)
			for _, f := range u.formats {
				m.addFormat(f)
			}
		}
		for _, key := range []string{"label", "floorid", "mid", "ptime", "maxptime"} {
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

// setPath makes m an MSRP line. Only its path counts, so its own address is that of a neighbouring line.
func (m *Media) setPath(path, neighbour, setup string) {
	m.setAddress(neighbour)
	_, rest, _ := strings.Cut(path, "://")
	authority, _, _ := strings.Cut(rest, "/")
	if address, err := netip.ParseAddrPort(authority); err == nil && address.Port() != 0 {
		m.Port = int(address.Port())
	}
	m.add("accept-types", "*")
	m.add("path", path)
	m.add("setup", setup)
}

// WithoutDirections returns d as an offer that leaves the directions to the other side, so that it can come off hold.
func (d Description) WithoutDirections() *Description {
	d.Media = slices.Clone(d.Media)
	for i := range d.Media {
		d.Media[i].Attributes = slices.DeleteFunc(slices.Clone(d.Media[i].Attributes), func(a pion.Attribute) bool { return mirrored[a.Key] != "" })
	}
	return &d
}

// The payload types of an offer, for codecs that have no static one.
const (
	dynamicAudio  = 96
	dynamicVideo  = 97
	dynamicEvents = 101
)

// Offer describes one floor, with p's addresses, codecs and options. The relay's offer also suits
// a plain phone, and waits for the MSRP connection; a handset's makes it.
func Offer(p *controller.Participant, byRelay bool) *Description {
	d := new(Description)
	for _, stream := range []struct {
		kind, channel string
		dynamic       uint8
	}{{audio, controller.RTP, dynamicAudio}, {video, video, dynamicVideo}} {
		codec, known := p.Codecs.Of("", stream.channel)
		if address := p.Address("", stream.channel); known && address != "" {
			m := Media{Kind: stream.kind, Proto: "RTP/AVP"}
			m.setAddress(address)
			m.addFormat(numbered(codec, stream.dynamic))
			if byRelay && stream.kind == audio {
				m.addFormat(format{controller.Codec{Name: fmt.Sprint(telephoneEvent, "/", codec.ClockRate()), Parameters: "0-15"}, dynamicEvents})
			}
			d.Media = append(d.Media, m)
		}
	}
	floor := Media{Kind: control, Proto: "udp", Formats: []string{"TBCP"}}
	floor.setAddress(p.MBCP)
	flag := map[bool]int{true: 1}
	floor.add("fmtp", fmt.Sprintf("TBCP %s=%d; %s=%d; %s=%d; %s=1", queuing, flag[p.Queuing], priority, p.MaxPriority, timestamp, flag[p.Timestamp], multimedia))
	if d.Media = append(d.Media, floor); p.MSRP == "" {
		return d
	}
	m, setup := Media{Kind: message, Proto: "TCP/MSRP", Formats: []string{"*"}}, "active"
	if strings.HasPrefix(p.MSRP, "msrps:") {
		m.Proto = "TCP/TLS/MSRP"
	}
	if byRelay {
		setup = "passive"
	}
	if m.setPath(p.MSRP, p.MBCP, setup); p.MaxSize > 0 {
		m.add("max-size", strconv.FormatInt(p.MaxSize, 10))
	}
	d.Media = append(d.Media, m)
	return d
}
