package archive

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"os"
	"time"
)

// CAVariable names the file of certificates that verify a relay's API, in place of the system's.
const CAVariable = "TALKSTICK_CA"

// newTransport trusts the certificates in a PEM file, or without one the system's.
// If the file is of no use, each call over TLS says so.
func newTransport(ca string) *http.Transport {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.ResponseHeaderTimeout = time.Hour // an export is whole before its answer begins
	if ca == "" {
		return transport
	}
	transport.TLSClientConfig = &tls.Config{MinVersion: tls.VersionTLS12, RootCAs: x509.NewCertPool()}
	certificates, err := os.ReadFile(ca)
	if err == nil && !transport.TLSClientConfig.RootCAs.AppendCertsFromPEM(certificates) {
		err = fmt.Errorf("%s holds no certificate in PEM form", ca)
	}
	if err != nil {
		transport.RegisterProtocol("https", failing{err})
		transport.ForceAttemptHTTP2 = false // which would register that scheme too
	}
	return transport
}

type failing struct{ err error }

func (f failing) RoundTrip(*http.Request) (*http.Response, error) { return nil, f.err }
