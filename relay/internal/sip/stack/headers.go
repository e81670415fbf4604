package stack

import (
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"
)

var phrases = map[int]string{
	180: "Ringing",
	200: "OK",
	202: "Accepted",
	400: "Bad Request",
	401: "Unauthorized",
	403: "Forbidden",
	404: "Not Found",
	405: "Method Not Allowed",
	412: "Conditional Request Failed",
	415: "Unsupported Media Type",
	420: "Bad Extension",
	422: "Session Interval Too Small",
	480: "Temporarily Unavailable",
	481: "Call/Transaction Does Not Exist",
	482: "Loop Detected",
	486: "Busy Here",
	487: "Request Terminated",
	488: "Not Acceptable Here",
	489: "Bad Event",
	491: "Request Pending",
	500: "Server Internal Error",
	503: "Service Unavailable",
	513: "Message Too Large",
	603: "Decline",
}

// Statuses yields each status that the relay answers with.
func Statuses() iter.Seq[int] { return maps.Keys(phrases) }

// Header returns the value of the first header of that name, or "".
func Header(m sip.Message, name string) string {
	if headers := m.GetHeaders(name); len(headers) > 0 {
		return headers[0].Value()
	}
	return ""
}

// List returns the comma-separated items of all headers of that name. A comma within quotes or angle
// brackets does not separate.
func List(m sip.Message, name string) (items []string) {
	for _, h := range m.GetHeaders(name) {
		value := h.Value() + ","
		start := 0
		quoted := false
		bracketed := false
		for i := 0; i < len(value); i++ {
			switch c := value[i]; {
			case c == '\\' && quoted:
				i++
			case c == '"' && !bracketed:
				quoted = !quoted
			case (c == '<' || c == '>') && !quoted:
				bracketed = c == '<'
			case c == ',' && !quoted && !bracketed:
				items = append(items, strings.TrimSpace(value[start:i]))
				start = i + 1
			}
		}
	}
	return slices.DeleteFunc(items, func(item string) bool { return item == "" })
}

// Lists reports whether a header of that name holds a token, in any case.
func Lists(m sip.Message, name, token string) bool {
	return slices.ContainsFunc(List(m, name), func(item string) bool { return strings.EqualFold(item, token) })
}

// Param returns a parameter of a URI or header, whatever the case of its name.
func Param(params sip.HeaderParams, name string) string {
	if i := slices.IndexFunc(params, func(p sip.HeaderKV) bool { return strings.EqualFold(p.K, name) }); i >= 0 {
		return params[i].V
	}
	return ""
}

// Escape makes any text fit to stand between the quotes of a header.
func Escape(text string) string {
	oneLine := strings.Join(strings.FieldsFunc(text, isControl), " ")
	return strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(oneLine)
}

// Warning is the header that gives the reason for a refusal.
func Warning(reason string) sip.Header {
	return sip.NewHeader("Warning", fmt.Sprintf(`399 talkstick "%s"`, Escape(fmt.Sprintf("%.300s", reason))))
}

// SetBody gives a message a body of that type.
func SetBody(m sip.Message, contentType, body string) {
	m.AppendHeader(new(sip.ContentTypeHeader(contentType)))
	m.SetBody([]byte(body))
}

// With adds headers, given as name and value in turn, and passes over those with no value.
func With[M sip.Message](m M, namesAndValues ...string) M {
	for pair := range slices.Chunk(namesAndValues, 2) {
		if pair[1] != "" {
			m.AppendHeader(sip.NewHeader(pair[0], pair[1]))
		}
	}
	return m
}

// maxURI is the length of the longest URI that MBCP can carry.
const maxURI = 255

// ParseURI takes a SIP or tel URI that can be put in any header as it is.
func ParseURI(text string) (sip.Uri, error) {
	var uri sip.Uri
	err := sip.ParseUri(text, &uri)
	unfit := func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`<>"`, r) }
	hasAddress := uri.Host != "" || uri.Scheme == "tel" && uri.Raw() != ""
	if err != nil || len(text) > maxURI || strings.ContainsFunc(text, unfit) || uri.Wildcard || !hasAddress {
		return uri, fmt.Errorf("%.80q is not a URI such as sip:alice@example.com", text)
	}
	return uri, nil
}
