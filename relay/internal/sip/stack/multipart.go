package stack

import (
	"crypto/rand"
	"strings"

	"github.com/emiago/sipgo/sip"
)

// Part is one of a message's bodies.
type Part struct {
	Type, Content string
	Disposition   string // optional, and only for one of several
}

// SetParts gives a message one body as it is, or several as multipart/mixed (RFC 5621).
func SetParts(m sip.Message, parts ...Part) {
	if len(parts) == 1 {
		SetBody(m, parts[0].Type, parts[0].Content)
		return
	}
	boundary := rand.Text()[:16] // a part may be another's text, and must not be able to hold it
	var lines []string
	for _, part := range parts {
		lines = append(lines, "--"+boundary, "Content-Type: "+part.Type)
		if part.Disposition != "" {
			lines = append(lines, "Content-Disposition: "+part.Disposition)
		}
		lines = append(lines, "", part.Content)
	}
	lines = append(lines, "--"+boundary+"--", "")
	SetBody(m, "multipart/mixed;boundary="+boundary, strings.Join(lines, "\r\n"))
}
