package delivery

import (
	"cmp"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/audit"
)

// maxPEM keeps an order well within one message of the shard's stream.
const maxPEM = 32 << 10

var hostName = regexp.MustCompile(`^[\w-]+(\.[\w-]+)*\.?$`)

// refuse makes an error for the auditor and the handling log. None quotes its field, where a key may have been pasted.
func refuse(field, format string, args ...any) error {
	return &controller.FieldError{Field: "mediation." + field, Problem: fmt.Sprintf(format, args...)}
}

// tlsConfig checks all of a mediation function that can be checked without a clock or a connection.
func tlsConfig(m audit.Mediation) (*tls.Config, error) {
	host, port, err := net.SplitHostPort(m.Address)
	number, portErr := strconv.ParseUint(port, 10, 16)
	if err != nil || portErr != nil || number == 0 || !isHost(host) {
		return nil, refuse("address", "must be a host and a port, such as mdf.example.org:5443 or [2001:db8::7]:5443")
	}
	if m.ServerName != "" && !isHost(m.ServerName) {
		return nil, refuse("server_name", "must be a host's name or address, without a port")
	}
	authorities, err := parseCertificates("ca", m.CA)
	if err != nil {
		return nil, err
	}
	own, err := parseKeyPair(m)
	if err != nil {
		return nil, err
	}
	config := &tls.Config{
		MinVersion:   tls.VersionTLS12,
		ServerName:   cmp.Or(m.ServerName, host),
		RootCAs:      x509.NewCertPool(), // so that the system's authorities do not count
		Certificates: []tls.Certificate{own},
	}
	for _, authority := range authorities {
		config.RootCAs.AddCert(authority)
	}
	return config, nil
}

func isHost(host string) bool {
	if ip, err := netip.ParseAddr(host); err == nil {
		return !ip.IsUnspecified() && !ip.IsMulticast()
	}
	return len(host) <= 254 && hostName.MatchString(host)
}

func checkPEM(field, text string) error {
	block, _ := pem.Decode([]byte(text))
	switch {
	case text == "":
		return refuse(field, "is required")
	case len(text) > maxPEM:
		return refuse(field, "is over %d KiB", maxPEM>>10)
	case block == nil:
		return refuse(field, "must be PEM, from a line -----BEGIN to a line -----END, with its line breaks")
	}
	return nil
}

func parseCertificates(field, text string) (all []*x509.Certificate, err error) {
	if err := checkPEM(field, text); err != nil {
		return nil, err
	}
	for block, rest := pem.Decode([]byte(text)); block != nil; block, rest = pem.Decode(rest) {
		if block.Type != "CERTIFICATE" {
			continue
		}
		certificate, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return nil, refuse(field, "its certificate %d cannot be read: %v", len(all)+1, err)
		}
		all = append(all, certificate)
	}
	if len(all) == 0 {
		return nil, refuse(field, "holds no certificate")
	}
	return all, nil
}

func parseKeyPair(m audit.Mediation) (tls.Certificate, error) {
	chain, err := parseCertificates("certificate", m.Certificate)
	if err != nil {
		return tls.Certificate{}, err
	}
	if err := checkPEM("key", m.Key); err != nil {
		return tls.Certificate{}, err
	}
	if strings.Contains(m.Key, "ENCRYPTED PRIVATE KEY") || strings.Contains(m.Key, ",ENCRYPTED") {
		return tls.Certificate{}, refuse("key", "is under a password; give it without one")
	}
	pair, err := tls.X509KeyPair([]byte(m.Certificate), []byte(m.Key))
	if err != nil {
		return pair, refuse("key", "is not the private key of the first certificate in mediation.certificate")
	}
	pair.Leaf = chain[0]
	return pair, nil
}

func checkValidity(certificate *x509.Certificate, now time.Time) error {
	if now.After(certificate.NotAfter) {
		return refuse("certificate", "expired at %s", certificate.NotAfter.Format(time.RFC3339))
	}
	if now.Before(certificate.NotBefore) {
		return refuse("certificate", "is not valid until %s", certificate.NotBefore.Format(time.RFC3339))
	}
	return nil
}

// Describe says for the handling log where records go, and who is trusted to take them. Check must have passed.
func Describe(m audit.Mediation) string {
	fingerprints := func(text string) string {
		certificates, _ := parseCertificates("", text)
		var sums []string
		for _, certificate := range certificates {
			sums = append(sums, fmt.Sprintf("%x", sha256.Sum256(certificate.Raw)))
		}
		return strings.Join(sums, " ")
	}
	to := m.Address
	if m.ServerName != "" {
		to = m.ServerName + " at " + m.Address
	}
	return fmt.Sprintf("to %s; CA %s; certificate %s", to, fingerprints(m.CA), fingerprints(m.Certificate))
}
