package sip

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/relay/internal/sdp"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

const (
	sdpType       = "application/sdp"
	listType      = "application/resource-lists+xml"
	maxRecipients = 100
)

// body is what a message carries. Its description is nil if it has none.
type body struct {
	sdp.Remote
	recipients []string
}

func readBody(m sip.Message) (body, error) {
	var b body
	if len(bytes.TrimSpace(m.Body())) == 0 {
		return b, nil
	}
	var err error
	kind, params, _ := mime.ParseMediaType(stack.Header(m, "Content-Type"))
	switch {
	case kind == sdpType || kind == listType:
		err = b.readPart(kind, m.Body())
	case strings.HasPrefix(kind, "multipart/"):
		err = b.readParts(multipart.NewReader(bytes.NewReader(m.Body()), params["boundary"]))
	default:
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
		if err := b.readPart(kind, content); err != nil {
			return err
		}
	}
}

func errMultipart(cause error) error {
	return refuse(sip.StatusBadRequest, "the multipart body is malformed: %v", cause)
}

// readPart takes in a description or a recipient list, and ignores any other kind of part.
func (b *body) readPart(kind string, content []byte) (err error) {
	switch kind {
	case sdpType:
		b.Remote, err = sdp.ParseRemote(string(content))
	case listType:
		b.recipients, err = readRecipients(content)
	}
	return err
}

// readRecipients returns the entries of a resource list (RFC 4826), however they are nested.
func readRecipients(content []byte) ([]string, error) {
	document := xml.NewDecoder(bytes.NewReader(bytes.TrimSpace(content)))
	document.CharsetReader = func(_ string, in io.Reader) (io.Reader, error) { return in, nil } // URIs are ASCII
	var recipients []string
	for {
		token, err := document.Token()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, refuse(sip.StatusBadRequest, "the recipient list is malformed: %v", err)
		}
		element, _ := token.(xml.StartElement)
		i := slices.IndexFunc(element.Attr, func(a xml.Attr) bool { return a.Name.Local == "uri" })
		if element.Name.Local != "entry" || i < 0 {
			continue
		}
		recipient, err := stack.ParseURI(withScheme(strings.TrimSpace(element.Attr[i].Value)))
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
