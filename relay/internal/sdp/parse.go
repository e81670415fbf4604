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

// Parse takes a description with any line ends and any letter case.
func Parse(text string) (*Description, error) {
	normal, media, err := normalise(text)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	var parsed pion.SessionDescription
	if err := parsed.UnmarshalString(normal); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	d := &Description{ID: parsed.Origin.SessionID, Version: parsed.Origin.SessionVersion}
	for i, line := range parsed.MediaDescriptions {
		m := media[i]
		m.Port = line.MediaName.Port.Value
		m.Attributes = line.Attributes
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

// section is the session's level of a description, or one medium's, in the order that pion insists on.
type section struct{ head, connection, attributes string }

// normaliser rewrites a description line by line.
type normaliser struct {
	sections []section // the session's, and then one for each m= line; none before v=0
	media    []Media
}

// normalise puts the lines that matter in the order and case that pion insists on. It also takes the kind,
// protocol and formats off each m= line: pion refuses those that it does not know, and TBCP's is one.
func normalise(text string) (normal string, media []Media, err error) {
	if len(text) > maxSize {
		return "", nil, fmt.Errorf("it has %d bytes, and the limit is %d", len(text), maxSize)
	}
	var n normaliser
	for i, line := range strings.Split(text, "\n") {
		if err := n.addLine(i+1, strings.TrimSpace(line)); err != nil {
			return "", nil, err
		}
	}
	if len(n.media) == 0 || len(n.media) > maxMedia || n.sections[0].head == "" {
		return "", nil, fmt.Errorf("it needs an o= line, and 1 to %d m= lines", maxMedia)
	}
	n.sections[0].connection += "t=0 0\n"
	for _, s := range n.sections {
		normal += s.head + s.connection + s.attributes
	}
	return normal, n.media, nil
}

func (n *normaliser) addLine(lineNumber int, line string) error {
	if line == "" {
		return nil
	}
	if len(line) < 2 || line[1] != '=' || strings.ContainsFunc(line, isControl) {
		return fmt.Errorf("line %d is not of the form x=text", lineNumber)
	}
	key := strings.ToLower(line[:1])
	fields := strings.Fields(line[2:])
	if len(n.sections) == 0 {
		if key != "v" || !slices.Equal(fields, []string{"0"}) {
			return errors.New("it does not begin with v=0")
		}
		n.sections = []section{{}}
		return nil
	}
	current := &n.sections[len(n.sections)-1]
	switch {
	case key == "o" && len(fields) >= 3:
		n.sections[0].head = fmt.Sprintf("v=0\no=- %d %d IN IP4 0.0.0.0\ns=-\n", number(fields[1]), number(fields[2]))
	case key == "c" && len(fields) == 3:
		current.connection = fmt.Sprintf("c=%s %s\n", strings.ToUpper(fields[0]+" "+fields[1]), fields[2])
	case key == "m" && len(fields) >= 3: // some phones leave the formats off a line that they refuse
		n.media = append(n.media, Media{Kind: fields[0], Proto: fields[2], Formats: fields[3:]})
		n.sections = append(n.sections, section{head: "m=audio " + fields[1] + " UDP 0\n"})
	case key == "o" || key == "c" || key == "m":
		return fmt.Errorf("line %d has too few or too many fields for %s=", lineNumber, key)
	case key == "a":
		name, value, _ := strings.Cut(line[2:], ":")
		name = strings.ToLower(strings.TrimSpace(name))
		if name != "" {
			current.attributes += "a=" + name + ":" + strings.TrimSpace(value) + "\n"
		}
	}
	return nil
}

func isControl(r rune) bool { return unicode.IsControl(r) && r != '\t' }

// number parses a decimal number, and returns 0 for any other text.
func number(text string) uint64 {
	n, _ := strconv.ParseUint(text, 10, 64)
	return n
}
