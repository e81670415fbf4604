package settings

import (
	"net"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
)

// APIListener is where and how the API is served.
type APIListener struct {
	Address string
	TLS     bool
	// Exposed says that tokens will cross a network in the clear, as the operator has asked.
	Exposed bool
}

// parseAPI reads the api setting. Without a scheme, loopback is served in the clear and all else with TLS.
func parseAPI(text string, hasCertificate bool) (APIListener, error) {
	scheme, address, hasScheme := strings.Cut(strings.TrimSuffix(text, "/"), "://")
	if !hasScheme {
		address = text
	}
	host, err := listenerHost("api", address)
	if err != nil {
		return APIListener{}, err
	}
	switch {
	case !hasScheme && isLoopback(host):
		return APIListener{Address: address}, nil
	case !hasScheme && !hasCertificate:
		return APIListener{}, invalid("api", "off loopback, tokens would cross the network in the clear; "+
			"set tls.cert and tls.key in the settings file, or write http://%s to allow that", address)
	case !hasScheme:
		return APIListener{Address: address, TLS: true}, nil
	}
	switch strings.ToLower(scheme) {
	case "http":
		return APIListener{Address: address, Exposed: !isLoopback(host)}, nil
	case "https":
		if !hasCertificate {
			return APIListener{}, invalid("api", "https needs tls.cert and tls.key in the settings file")
		}
		return APIListener{Address: address, TLS: true}, nil
	}
	return APIListener{}, invalid("api", "%.80q must begin with https:// or http://, or with neither", text)
}

func parsePublicURL(text string) (string, error) {
	if text == "" {
		return "", nil
	}
	u, err := url.Parse(text)
	isWeb := err == nil && (u.Scheme == "https" || u.Scheme == "http") && u.Host != ""
	if !isWeb || u.User != nil || strings.ContainsAny(text, "?#") {
		return "", invalid("public_url", "%.80q is not an address such as https://talk.example.com", text)
	}
	return strings.TrimRight(text, "/"), nil
}

func isLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	if err != nil {
		return strings.EqualFold(host, "localhost")
	}
	return ip.IsLoopback()
}

// listenerHost checks an address to listen on, and returns its host.
func listenerHost(field, address string) (string, error) {
	host, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return "", invalid(field, "%q is not HOST:PORT", address)
	}
	return host, nil
}
