package mcptt

import (
	"encoding/json"
	"fmt"

	"github.com/talkstick/talkstick/controller/mbcp"
)

// Indicator is the Floor Indicator, whose bits say what kind of call this is. A normal call may leave it out.
type Indicator uint16

// Bits A to I, less the two that nothing here heeds: a system call and a temporary group.
const (
	Normal        Indicator = 0x8000
	Broadcast     Indicator = 0x4000
	Emergency     Indicator = 0x1000
	ImminentPeril Indicator = 0x0800
	Queueing      Indicator = 0x0400
	DualFloor     Indicator = 0x0200
	MultiTalker   Indicator = 0x0080
)

// words names the bits that make a call special, each after a space.
func (i Indicator) words() (text string) {
	for _, bit := range []struct {
		mask Indicator
		name string
	}{
		{Broadcast, "broadcast"}, {Emergency, "emergency"}, {ImminentPeril, "imminent_peril"},
		{DualFloor, "dual_floor"}, {MultiTalker, "multi_talker"},
	} {
		if i&bit.mask != 0 {
			text += " " + bit.name
		}
	}
	return text
}

// Opaque holds octets that are passed on and never looked into, such as a location. In JSON they are hexadecimal.
type Opaque string

// MarshalJSON implements json.Marshaler.
func (o Opaque) MarshalJSON() ([]byte, error) { return fmt.Appendf(nil, `"%x"`, string(o)), nil }

// List is a list of URIs in its wire form, which keeps a message comparable. The zero value is no list at all.
//
//	+---------------+---------------+- - - - - - - -+---------------+- - - -
//	|     count     |    length     |  URI ...      |    length     |  URI ...
type List string

// ListOf fails with mbcp.ErrTooLong unless the URIs fit one field together.
func ListOf(uris ...string) (List, error) {
	b := []byte{byte(len(uris))}
	for _, uri := range uris {
		b = append(b, byte(len(uri)))
		b = append(b, uri...)
	}
	if len(b) > mbcp.MaxText {
		return "", mbcp.ErrTooLong
	}
	return List(b), nil
}

// URIs returns the entries.
func (l List) URIs() []string {
	uris, _ := l.entries()
	return uris
}

func (l List) entries() (uris []string, sound bool) {
	if l == "" {
		return nil, true
	}
	rest := string(l[1:])
	for range int(l[0]) {
		if rest == "" || len(rest) <= int(rest[0]) {
			return nil, false
		}
		end := 1 + int(rest[0])
		uris = append(uris, rest[1:end])
		rest = rest[end:]
	}
	return uris, true
}

func (l List) String() string { return fmt.Sprintf("%q", l.URIs()) }

// MarshalJSON implements json.Marshaler.
func (l List) MarshalJSON() ([]byte, error) { return json.Marshal(append([]string{}, l.URIs()...)) }
