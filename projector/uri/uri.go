// Package uri decides whether two spellings of a SIP or tel URI name the same user or group.
//
// It follows RFC 3261 19.1.4 and RFC 3966 4, but asks who is meant rather than how to reach
// them: sips is sip, and parameters, headers, a password and a display name do not count.
package uri

import (
	"net/netip"
	"net/url"
	"strings"
)

// Same reports whether a and b name the same user or group.
func Same(a, b string) bool { return a == b || Key(a) == Key(b) }

// Key returns the spelling that all equivalent ones share. The user part keeps its case, and a
// port counts. Text that is no SIP or tel URI is equivalent only to itself.
func Key(text string) string {
	text = bare(text)
	scheme, rest, found := strings.Cut(text, ":")
	scheme = strings.ToLower(scheme)
	switch {
	case found && (scheme == "sip" || scheme == "sips"):
		return sipKey(rest)
	case found && scheme == "tel":
		return "tel:" + number(rest)
	}
	return text
}

// bare takes the URI out of a form such as `"Alice" <sip:alice@example.com>;tag=1`.
func bare(text string) string {
	if open := strings.LastIndexByte(text, '<'); open >= 0 {
		if inside, _, closed := strings.Cut(text[open+1:], ">"); closed {
			text = inside
		}
	}
	return strings.TrimSpace(text)
}

func sipKey(rest string) string {
	user, host, hasUser := strings.Cut(rest, "@")
	if !hasUser {
		user = ""
		host = rest
	}
	host, _, _ = strings.Cut(host, "?")
	host, parameters, _ := strings.Cut(strings.ToLower(host), ";")
	if end := strings.IndexByte(host, ']'); end > 0 && host[0] == '[' {
		if ip, err := netip.ParseAddr(host[1:end]); err == nil {
			host = "[" + ip.String() + host[end:]
		}
	}
	if !hasUser {
		return "sip:" + host
	}
	user, _, _ = strings.Cut(user, ":")
	if !strings.Contains(";"+parameters+";", ";user=phone;") {
		return "sip:" + unescape(user) + "@" + host
	}
	// A global number is the same subscriber at any gateway (RFC 3261 19.1.6).
	user = number(user)
	if strings.HasPrefix(user, "+") {
		return "tel:" + user
	}
	return "sip:" + user + "@" + host
}

var separators = strings.NewReplacer("-", "", ".", "", "(", "", ")", "", " ", "")

// number keeps the digits, and the parameters without which they would be somebody else's.
func number(subscriber string) string {
	parts := strings.Split(strings.ToLower(unescape(subscriber)), ";")
	key := separators.Replace(parts[0])
	for _, name := range [...]string{"ext=", "isub=", "phone-context="} {
		for _, parameter := range parts[1:] {
			value, found := strings.CutPrefix(parameter, name)
			if name == "ext=" || strings.HasPrefix(value, "+") {
				value = separators.Replace(value)
			}
			if found {
				key += ";" + name + value
			}
		}
	}
	return key
}

func unescape(text string) string {
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
	}
	return text
}

// Names reports whether a name stands for a URI: as that URI, or as its user part alone.
func Names(name, address string) bool {
	return name != "" && name == User(address) || Same(name, address)
}

// User returns a URI's user part, and nothing for a text that is no URI.
func User(address string) string {
	_, rest, _ := strings.Cut(address, ":")
	user, _, _ := strings.Cut(rest, "@")
	return user
}
