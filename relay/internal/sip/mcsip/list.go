package mcsip

import (
	"fmt"
	"strings"
)

// ListType is that of a resource list (RFC 4826), which names the users to call, in PoC too.
const ListType = "application/resource-lists+xml"

// ParseList returns the URIs of a resource list's entries, however they are nested.
func ParseList(document []byte) (uris []string, err error) {
	top, err := parse(document)
	for _, entry := range top.all("entry") {
		if uri := entry.attribute("uri"); uri != "" {
			uris = append(uris, uri)
		}
	}
	return uris, err
}

// List writes a resource list.
func List(uris []string) string {
	var entries strings.Builder
	for _, uri := range uris {
		fmt.Fprintf(&entries, `<entry uri="%s"/>`, escape(uri))
	}
	return prolog + `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>` + entries.String() +
		"</list></resource-lists>"
}
