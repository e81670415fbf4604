package sip

import (
	"bytes"
	"io"
	"mime"
	"mime/multipart"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/relay/internal/sdp"
	"github.com/talkstick/talkstick/relay/internal/sip/mcsip"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

const (
	sdpType       = "application/sdp"
	listType      = mcsip.ListType
	maxRecipients = 100
)

// body is what a message carries. Its description is nil if it has none.
type body struct {
	sdp.Remote
	mcpttParts
	recipients []string
}

func readBody(m sip.Message) (body, error) {
	var b body
	if len(bytes.TrimSpace(m.Body())) == 0 {
		return b, nil
	}
	kind, params, _ := mime.ParseMediaType(stack.Header(m, "Content-Type"))
	if strings.HasPrefix(kind, "multipart/") {
		err := b.readParts(multipart.NewReader(bytes.NewReader(m.Body()), params["boundary"]))
		return b, err
	}
	known, err := b.readPart(kind, m.Body())
	if !known {
		err = refuse(sip.StatusUnsupportedMediaType, "the body's Content-Type is not one of those accepted").
			with("Accept", accepted)
	}
	return b, err
}

func (b *body) readParts(parts *multipart.Reader) error {
	for {
		part, err := parts.NextPart()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a body that was cut short
			return nil
		}
		if err != nil {
			return errMultipart(err)
		}
		content, err := io.ReadAll(part)
		if err != nil {
			return errMultipart(err)
		}
		kind, _, _ := mime.ParseMediaType(part.Header.Get("Content-Type"))
		if _, err := b.readPart(kind, content); err != nil {
			return err
		}
	}
}

func errMultipart(cause error) error {
	return refuse(sip.StatusBadRequest, "the multipart body is malformed: %v", cause)
}

// readPart takes in one part, and reports false if it is of no kind that is known.
func (b *body) readPart(kind string, content []byte) (known bool, err error) {
	switch kind {
	case sdpType:
		b.Remote, err = sdp.ParseRemote(string(content))
	case listType:
		b.recipients, err = readRecipients(content)
	default:
		return b.mcpttParts.readPart(kind, content)
	}
	return true, err
}

// readRecipients returns the entries of a resource list (RFC 4826).
func readRecipients(content []byte) (recipients []string, err error) {
	entries, err := mcsip.ParseList(content)
	if err != nil {
		return nil, refuse(sip.StatusBadRequest, "the recipient list: %v", err)
	}
	for _, entry := range entries {
		recipient, err := stack.ParseURI(withScheme(entry))
		if err != nil {
			return nil, refuse(sip.StatusBadRequest, "the recipient %v", err)
		}
		recipients = append(recipients, bareURI(recipient))
	}
	if len(recipients) == 0 || len(recipients) > maxRecipients {
		return nil, refuse(sip.StatusBadRequest, "a recipient list must have 1 to %d entries", maxRecipients)
	}
	return recipients, nil
}

// withScheme makes a URI of a recipient that a user has typed as bob or bob@example.com.
func withScheme(recipient string) string {
	user, _, _ := strings.Cut(recipient, "@")
	if recipient == "" || strings.Contains(user, ":") {
		return recipient
	}
	return "sip:" + recipient
}

// bareURI returns a URI without its password and headers, which must be neither journaled nor passed on.
func bareURI(address sip.Uri) string {
	address.Password = ""
	address.Headers = nil
	return address.String()
}
