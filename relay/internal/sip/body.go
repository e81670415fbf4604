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

func readBody(m sip.Message) (b body, err error) {
	if len(bytes.TrimSpace(m.Body())) == 0 {
		return b, nil
	}
	kind, params, _ := mime.ParseMediaType(stack.Header(m, "Content-Type"))
	if kind == sdpType || kind == listType {
		return b, b.take(kind, m.Body())
	}
	if !strings.HasPrefix(kind, "multipart/") {
		return b, refuse(sip.StatusUnsupportedMediaType, "the body's Content-Type is not one of those accepted").with("Accept", accepted)
	}
	for parts := multipart.NewReader(bytes.NewReader(m.Body()), params["boundary"]); ; {
		part, err := parts.NextPart()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a body that was cut short
			return b, nil
		}
		var content []byte
		if err == nil {
			content, err = io.ReadAll(part)
		}
		if err != nil {
			return b, refuse(sip.StatusBadRequest, "the multipart body is malformed: %v", err)
		}
		kind, _, _ := mime.ParseMediaType(part.Header.Get("Content-Type"))
		if err := b.take(kind, content); err != nil {
			return b, err
		}
	}
}

func (b *body) take(kind string, content []byte) (err error) {
	switch kind {
	case sdpType:
		b.Remote, err = sdp.ParseRemote(string(content))
	case listType:
		b.recipients, err = readRecipients(content)
	}
	return err
}

// readRecipients returns the entries of a resource list (RFC 4826), however they are nested.
func readRecipients(content []byte) (recipients []string, err error) {
	document := xml.NewDecoder(bytes.NewReader(bytes.TrimSpace(content)))
	document.CharsetReader = func(_ string, in io.Reader) (io.Reader, error) { return in, nil } // URIs are ASCII
	for {
		token, err := document.Token()
		switch {
		case errors.Is(err, io.EOF) && len(recipients) > 0 && len(recipients) <= maxRecipients:
			return recipients, nil
		case errors.Is(err, io.EOF):
			return nil, refuse(sip.StatusBadRequest, "a recipient list must have 1 to %d entries", maxRecipients)
		case err != nil:
			return nil, refuse(sip.StatusBadRequest, "the recipient list is malformed: %v", err)
		}
		entry, _ := token.(xml.StartElement)
		if i := slices.IndexFunc(entry.Attr, func(a xml.Attr) bool { return a.Name.Local == "uri" }); i >= 0 && entry.Name.Local == "entry" {
			recipient, err := stack.ParseURI(strings.TrimSpace(entry.Attr[i].Value))
			if err != nil {
				return nil, refuse(sip.StatusBadRequest, "the recipient %v", err)
			}
			recipient.Password, recipient.Headers = "", nil
			recipients = append(recipients, recipient.String())
		}
	}
}
