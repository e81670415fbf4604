package sip

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

func messageWith(contentType, content string) sip.Message {
	m := sip.NewRequest(sip.INVITE, sip.Uri{})
	stack.SetBody(m, contentType, content)
	return m
}

const multipartType = "Multipart/Mixed; boundary=b"

func part(contentType, content string) string {
	return "--b\r\nContent-Type: " + contentType + "\r\n\r\n" + content + "\r\n"
}

func TestMultipartBodyGivesItsOfferAndRecipients(t *testing.T) {
	const list = `<?xml version="1.0" encoding="ISO-8859-1"?>
		<rl:resource-lists xmlns:rl="urn:ietf:params:xml:ns:resource-lists"><rl:list uri="sip:list@example.com">
		<rl:entry uri=" sip:bob:secret@example.com?Subject=x "/><rl:list><rl:entry uri="tel:+15550100"/></rl:list>
		</rl:list></rl:resource-lists>`
	content := part("text/plain", "hi") + part(sdpType, fmt.Sprintf(phoneSDP, 5000)) + part(listType, list) + "--b--"
	b, err := readBody(messageWith(multipartType, content))
	check(t, err)
	want := []string{"sip:bob@example.com", "tel:+15550100"}
	if b.Description == nil || !slices.Equal(b.recipients, want) {
		t.Errorf("read %+v, want an offer and %q", b, want)
	}
}

func TestRecipientWithoutASchemeIsASIPURI(t *testing.T) {
	got, err := readRecipients([]byte(`<list><entry uri="bob"/><entry uri="pat@example.com:5070"/></list>`))
	if want := []string{"sip:bob", "sip:pat@example.com:5070"}; err != nil || !slices.Equal(got, want) {
		t.Errorf("read %q, %v; want %q", got, err, want)
	}
}

func TestBlankBodyIsNoBody(t *testing.T) {
	if b, err := readBody(messageWith("text/plain", "\r\n")); err != nil || b.Description != nil {
		t.Errorf("read %+v, %v", b, err)
	}
}

func TestBadBodyIsRefused(t *testing.T) {
	const entry = `<entry uri="sip:a@example.com"/>`
	for name, test := range map[string]struct {
		contentType, content string
		status               int
	}{
		"another type": {"text/plain", "hi", 415},
		"no type":      {"", "v=0", 415},
		"bad SDP":      {multipartType, part(sdpType, "hi") + "--b--", 400},
		"cut short":    {multipartType, part("text/plain", "hi"), 400},
		"no boundary":  {"multipart/mixed", part("text/plain", "hi") + "--b--", 400},
		"bad XML":      {listType, "<list>" + entry, 400},
		"bad URI":      {listType, `<entry uri="sip:a@example.com&#13;&#10;Evil: yes"/>`, 400},
		"empty list":   {listType, "<list/>", 400},
		"long list":    {listType, strings.Repeat(entry, maxRecipients+1), 400},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := readBody(messageWith(test.contentType, test.content))
			expectStatus(t, err, test.status)
		})
	}
}
