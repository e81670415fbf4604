// Package mcsip holds what MCPTT adds to SIP messages (3GPP TS 24.379), for the relay and for the handset:
// the XML bodies, and the feature tags. It does no I/O.
//
// Every document is read by parse, which bounds its size and depth and refuses a DOCTYPE, so no entity is ever
// defined. Elements are matched by their local names, since clients differ in prefixes and namespaces.
// All text that is written is escaped. Start reading at Info.
package mcsip

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"
)

// Limits on a document.
const (
	maxSize  = 32 << 10
	maxDepth = 32
	maxValue = 255 // of a URI or an identifier
)

// Each error of this package has one of these in its chain.
var (
	ErrMalformed   = errors.New("malformed XML")
	ErrUnsupported = errors.New("not supported")
)

var errEncrypted = fmt.Errorf("encrypted XML is %w: turn confidentiality protection off", ErrUnsupported)

func malformed(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrMalformed, fmt.Sprintf(format, args...))
}

// element is a node of a document. A nil one is empty, so look-ups can be chained.
type element struct {
	name       string
	attributes []xml.Attr
	content    []byte
	children   []*element
}

// parse returns a nameless element that holds the document's root.
func parse(document []byte) (*element, error) {
	if len(document) > maxSize {
		return nil, malformed("it has %d bytes, and the limit is %d", len(document), maxSize)
	}
	decoder := xml.NewDecoder(bytes.NewReader(bytes.TrimSpace(document)))
	decoder.CharsetReader = func(_ string, in io.Reader) (io.Reader, error) { return in, nil } // URIs are ASCII
	open := []*element{{}}
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return open[0], nil
		}
		if err != nil {
			return nil, malformed("%.200v", err)
		}
		current := open[len(open)-1]
		switch token := token.(type) {
		case xml.Directive:
			return nil, malformed("it may have no DOCTYPE, and define no entity")
		case xml.CharData:
			current.content = append(current.content, token...)
		case xml.EndElement:
			open = open[:len(open)-1]
		case xml.StartElement:
			child := &element{name: token.Name.Local, attributes: token.Attr}
			if len(open) > maxDepth {
				return nil, malformed("its elements are nested over %d deep", maxDepth)
			}
			if child.name == "EncryptedData" || strings.EqualFold(child.attribute("type"), "Encrypted") {
				return nil, errEncrypted
			}
			current.children = append(current.children, child)
			open = append(open, child)
		}
	}
}

// parseRoot returns the document's root, which must have that name.
func parseRoot(document []byte, name string) (*element, error) {
	top, err := parse(document)
	if err != nil {
		return nil, err
	}
	if len(top.children) != 1 || top.children[0].name != name {
		return nil, malformed("its one root element must be %s", name)
	}
	return top.children[0], nil
}

// all returns the elements of that name beneath e, in the document's order.
func (e *element) all(name string) (found []*element) {
	if e == nil {
		return nil
	}
	for _, child := range e.children {
		if child.name == name {
			found = append(found, child)
		}
		found = append(found, child.all(name)...)
	}
	return found
}

func (e *element) first(name string) *element {
	if found := e.all(name); len(found) > 0 {
		return found[0]
	}
	return nil
}

func (e *element) attribute(name string) string {
	if e == nil {
		return ""
	}
	for _, a := range e.attributes {
		if a.Name.Local == name {
			return strings.TrimSpace(a.Value)
		}
	}
	return ""
}

// value returns an element's text, be that bare or wrapped in a child such as mcpttURI.
func (e *element) value() string {
	switch {
	case e == nil:
		return ""
	case len(e.children) > 0:
		return e.children[0].value()
	}
	return string(bytes.TrimSpace(e.content))
}

func checkLengths(values ...string) error {
	for _, value := range values {
		if len(value) > maxValue {
			return malformed("%.40q... has over %d bytes", value, maxValue)
		}
	}
	return nil
}

const prolog = `<?xml version="1.0" encoding="UTF-8"?>` + "\r\n"

func escape(text string) string {
	var escaped strings.Builder
	_ = xml.EscapeText(&escaped, []byte(text)) // a Builder takes everything
	return escaped.String()
}
