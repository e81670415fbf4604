// Package sdp turns offers and answers (RFC 3264) into participants and back. It does no I/O.
package sdp

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	pion "github.com/pion/sdp/v3"
)

// Limits on a description.
const (
	maxSize  = 16 << 10
	maxMedia = 32
)

// ErrMalformed is in the chain of every error of Parse.
var ErrMalformed = errors.New("malformed SDP")

// Description is what matters here of a session description.
type Description struct {
	ID, Version uint64
	Media       []Media
}

// Media is one m= line, with what it inherits from the session's level.
type Media struct {
	Kind, Proto string // as they were written
	Port        int
	Formats     []string
	Host        string
	Attributes  []pion.Attribute
}

// Parse takes a description with any line ends and any letter case.
func Parse(text string) (*Description, error) {
	tidied, kinds, err := tidy(text)
	var parsed pion.SessionDescription
	if err == nil {
		err = parsed.UnmarshalString(tidied)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	d := &Description{ID: parsed.Origin.SessionID, Version: parsed.Origin.SessionVersion}
	for i, line := range parsed.MediaDescriptions {
		m := kinds[i]
		m.Port, m.Attributes = line.MediaName.Port.Value, line.Attributes
		for _, c := range []*pion.ConnectionInformation{parsed.ConnectionInformation, line.ConnectionInformation} {
			if c != nil && c.Address != nil {
				m.Host = c.Address.Address
			}
		}
		if m.Host == "" && m.Port != 0 {
			return nil, fmt.Errorf("%w: media line %d has no c= address", ErrMalformed, i+1)
		}
		if inherited := direction(parsed.Attributes); inherited != "" && direction(m.Attributes) == "" {
			m.add(inherited, "")
		}
		d.Media = append(d.Media, m)
	}
	return d, nil
}

// tidy puts the lines that matter in the order and case that pion insists on. It also takes the kind,
// protocol and formats off each m= line: pion refuses those that it does not know, and TBCP's is one.
func tidy(text string) (tidied string, kinds []Media, err error) {
	if len(text) > maxSize {
		return "", nil, fmt.Errorf("it has %d bytes, and the limit is %d", len(text), maxSize)
	}
	type section struct{ head, connection, attributes string }
	sections, versioned := []section{{}}, false
	for i, line := range strings.Split(text, "\n") {
		if line = strings.TrimSpace(line); line == "" {
			continue
		}
		if len(line) < 2 || line[1] != '=' || strings.ContainsFunc(line, func(r rune) bool { return unicode.IsControl(r) && r != '\t' }) {
			return "", nil, fmt.Errorf("line %d is not of the form x=text", i+1)
		}
		current, fields := &sections[len(sections)-1], strings.Fields(line[2:])
		switch key := strings.ToLower(line[:1]); {
		case !versioned:
			if versioned = key == "v" && slices.Equal(fields, []string{"0"}); !versioned {
				return "", nil, errors.New("it does not begin with v=0")
			}
		case key == "o" && len(fields) >= 3:
			sections[0].head = fmt.Sprintf("v=0\no=- %d %d IN IP4 0.0.0.0\ns=-\n", number(fields[1]), number(fields[2]))
		case key == "c" && len(fields) == 3:
			current.connection = fmt.Sprintf("c=%s %s\n", strings.ToUpper(fields[0]+" "+fields[1]), fields[2])
		case key == "m" && len(fields) >= 4:
			kinds = append(kinds, Media{Kind: fields[0], Proto: fields[2], Formats: fields[3:]})
			sections = append(sections, section{head: "m=audio " + fields[1] + " UDP 0\n"})
		case key == "o" || key == "c" || key == "m":
			return "", nil, fmt.Errorf("line %d has too few or too many fields for %s=", i+1, key)
		case key == "a":
			name, value, _ := strings.Cut(line[2:], ":")
			if name = strings.ToLower(strings.TrimSpace(name)); name != "" {
				current.attributes += "a=" + name + ":" + strings.TrimSpace(value) + "\n"
			}
		}
	}
	if sections[0].head == "" || len(kinds) == 0 || len(kinds) > maxMedia {
		return "", nil, fmt.Errorf("it needs an o= line, and 1 to %d m= lines", maxMedia)
	}
	sections[0].connection += "t=0 0\n"
	for _, s := range sections {
		tidied += s.head + s.connection + s.attributes
	}
	return tidied, kinds, nil
}

// number is 0 for what is no number.
func number(text string) uint64 {
	n, _ := strconv.ParseUint(text, 10, 64)
	return n
}

func (d *Description) String() string {
	host := "0.0.0.0"
	if i := slices.IndexFunc(d.Media, func(m Media) bool { return m.Host != "" }); i >= 0 {
		host = d.Media[i].Host
	}
	var text strings.Builder
	fmt.Fprintf(&text, "v=0\r\no=- %d %d %s\r\ns=-\r\nc=%[3]s\r\nt=0 0\r\n", d.ID, d.Version, connection(host))
	for _, m := range d.Media {
		fmt.Fprintf(&text, "m=%s %d %s %s\r\n", m.Kind, m.Port, m.Proto, strings.Join(m.Formats, " "))
		if m.Host != "" && m.Host != host {
			fmt.Fprintf(&text, "c=%s\r\n", connection(m.Host))
		}
		for _, a := range m.Attributes {
			fmt.Fprintf(&text, "a=%s\r\n", a)
		}
	}
	return text.String()
}

func connection(host string) string {
	if strings.Contains(host, ":") {
		return "IN IP6 " + host
	}
	return "IN IP4 " + host
}

// withoutKeys drops the lines that hold key material, which must not be journaled.
func withoutKeys(text string) string {
	var kept strings.Builder
	for line := range strings.Lines(strings.ToValidUTF8(text, "\uFFFD")) {
		begins := func(prefix string) bool { return strings.HasPrefix(strings.ToLower(strings.TrimSpace(line)), prefix) }
		if !slices.ContainsFunc([]string{"k=", "a=crypto", "a=key-mgmt", "a=ice-pwd"}, begins) {
			kept.WriteString(line)
		}
	}
	return kept.String()
}
