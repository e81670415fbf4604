package sdp

import (
	"fmt"
	"slices"
	"strings"

	pion "github.com/pion/sdp/v3"
)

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

func (d *Description) String() string {
	host := "0.0.0.0"
	if i := slices.IndexFunc(d.Media, func(m Media) bool { return m.Host != "" }); i >= 0 {
		host = d.Media[i].Host
	}
	isMCPTT := d.IsMCPTT()
	var text strings.Builder
	fmt.Fprintf(&text, "v=0\r\no=- %d %d %s\r\ns=-\r\nc=%[3]s\r\nt=0 0\r\n", d.ID, d.Version, connection(host))
	for _, m := range d.Media {
		fmt.Fprintf(&text, "m=%s %d %s %s\r\n", m.Kind, m.Port, m.Proto, strings.Join(m.Formats, " "))
		if isMCPTT && m.role() == audio { // by which a client knows its voice (3GPP TS 24.379, 6.2.1)
			text.WriteString("i=speech\r\n")
		}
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
		lower := strings.ToLower(strings.Join(strings.Fields(line), "")) // Parse passes over white space too
		begins := func(prefix string) bool { return strings.HasPrefix(lower, prefix) }
		isKey := slices.ContainsFunc([]string{"k=", "a=crypto", "a=key-mgmt", "a=ice-pwd"}, begins)
		if !isKey && !strings.Contains(lower, "inline:") { // as within a=acap (RFC 5939)
			kept.WriteString(line)
		}
	}
	return kept.String()
}
