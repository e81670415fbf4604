package stack

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// separators gives, for each header that is taken apart, the characters which white space may surround
// (RFC 3261, 25.1). The parsers that follow allow for none there.
var separators = map[string]string{
	"via": "/:;=,", "content-type": "/;=", "cseq": "",
	"from": ";=", "to": ";=", "contact": ";=,", "refer-to": ";=", "referred-by": ";=",
	"route": ";=,", "record-route": ";=,", "path": ";=,", "p-asserted-identity": ",",
	"authorization": "=", "proxy-authorization": "=", "www-authenticate": "=", "proxy-authenticate": "=",
	"session-expires": ";=", "min-se": ";=", "privacy": ";", "event": ";=",
}

// tighten removes the white space around a header's separators, and makes any other run of it one space.
// What stands in quotes is kept as it is.
func tighten(value, separators string) string {
	if !strings.ContainsAny(value, " \t") {
		return value
	}
	isSeparator := func(c byte) bool { return strings.IndexByte(separators, c) >= 0 }
	tight := make([]byte, 0, len(value))
	var quoted, escaped, spaced bool
	for _, c := range []byte(value) {
		if !quoted && (c == ' ' || c == '\t') {
			spaced = true
			continue
		}
		if spaced && len(tight) > 0 && !isSeparator(tight[len(tight)-1]) && !isSeparator(c) {
			tight = append(tight, ' ')
		}
		tight = append(tight, c)
		spaced = false
		if c == '"' && !escaped {
			quoted = !quoted
		}
		escaped = quoted && !escaped && c == '\\'
	}
	return string(tight)
}

func isControl(r rune) bool { return unicode.IsControl(r) && r != '\t' }

// hasBareControl reports whether a header holds a control character other than as a quoted-pair,
// which may be any but the two that end a line (RFC 3261, 25.1).
func hasBareControl(value string) bool {
	var quoted, escaped bool
	for _, r := range value {
		isQuotedPair := escaped && r < utf8.RuneSelf && r != '\r' && r != '\n'
		if isControl(r) && !isQuotedPair {
			return true
		}
		if r == '"' && !escaped {
			quoted = !quoted
		}
		escaped = quoted && !escaped && r == '\\'
	}
	return false
}
