package hub

import (
	"bytes"
	"io"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/msrp"
)

// What recipients may learn of a sender that asked for privacy (ruling 29).

const anonymousFrom = "From: <sip:anonymous@anonymous.invalid>\r\n"

var (
	// anonymous lists the content headers that cannot name a host or a person. Content-ID, for one, can.
	anonymous = []string{"content-disposition", "content-encoding", "content-language", "content-transfer-encoding"}
	// anonymousInCPIM adds those of a CPIM envelope (RFC 3862) and of the content inside it.
	anonymousInCPIM = append([]string{"to", "datetime", "subject", "content-type", "content-length"}, anonymous...)
)

// forwardable returns the headers of a SEND that its recipients see.
func forwardable(h *msrp.Head, private bool) []msrp.Header {
	return slices.DeleteFunc(h.Content(), func(header msrp.Header) bool {
		return private && !slices.Contains(anonymous, strings.ToLower(header.Name))
	})
}

func isCPIM(contentType string) bool {
	mediaType, _, _ := strings.Cut(contentType, ";")
	return strings.EqualFold(strings.TrimSpace(mediaType), "message/cpim")
}

// readWhole reads a SEND's body however slowly it comes, up to one byte more than a piece holds.
func (c *conn) readWhole() ([]byte, error) {
	return io.ReadAll(io.LimitReader(c.in, maxPiece+1))
}

// anonymise rewrites a piece's CPIM envelope, and reports false if it cannot. That changes the message's length,
// so the piece must be all of it: the offset of later chunks would be lost in a takeover.
func (p *piece) anonymise() bool {
	if p.Size == 0 {
		return true
	}
	whole := p.Offset == 0 && p.End == controller.ChunkComplete && p.Size <= maxPiece
	if !whole {
		return false
	}
	body, ok := anonymousCPIM(p.body)
	if !ok {
		return false
	}
	p.growth = int64(len(body)) - p.Size
	p.body = body
	p.Size += p.growth
	if p.Total > 0 {
		p.Total += p.growth
	}
	return true
}

// anonymousCPIM returns a message/cpim body with an anonymous From, and no other header that could name its sender.
// It reports false for one that is malformed, or that wraps another envelope.
func anonymousCPIM(body []byte) (rewritten []byte, ok bool) {
	rewritten = []byte(anonymousFrom)
	var keep, typed bool
	// The envelope's headers and the content's each end in an empty line. Some clients leave out the first.
	for blocks := 0; blocks < 2; {
		line, rest, found := bytes.Cut(body, []byte("\n"))
		if !found {
			return nil, false
		}
		body = rest
		line = bytes.TrimSuffix(line, []byte("\r"))
		name, value, isHeader := strings.Cut(strings.ToLower(string(line)), ":")
		switch {
		case len(line) == 0 && typed:
			return slices.Concat(rewritten, []byte("\r\n"), body), true
		case len(line) == 0:
			blocks++
			keep = true
		case line[0] == ' ' || line[0] == '\t': // it continues the header before
		case !isHeader, name == "content-type" && isCPIM(value):
			return nil, false
		default:
			keep = slices.Contains(anonymousInCPIM, name)
			typed = typed || name == "content-type"
		}
		if keep {
			rewritten = append(append(rewritten, line...), "\r\n"...)
		}
	}
	return append(rewritten, body...), true
}
