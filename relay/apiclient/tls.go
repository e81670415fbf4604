package apiclient

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"os"
	"time"
)

// TLSConfig verifies a relay by the certificates in a PEM file, or by the system's if caFile is empty.
// It suits the relay's MSRP and SIP ports as well as its API.
func TLSConfig(caFile string) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if caFile == "" {
		return config, nil
	}
	certificates, err := os.ReadFile(caFile)
	if err != nil {
		return nil, err
	}
	config.RootCAs = x509.NewCertPool()
	if !config.RootCAs.AppendCertsFromPEM(certificates) {
		return nil, fmt.Errorf("%s holds no certificate in PEM form", caFile)
	}
	return config, nil
}

func newTransport(caFile string) *http.Transport {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.ResponseHeaderTimeout = time.Hour // the relay builds a whole export before it answers
	config, err := TLSConfig(caFile)
	transport.TLSClientConfig = config
	if err != nil {
		// Plain HTTP does not need the file, so only calls over TLS fail.
		transport.RegisterProtocol("https", failingTransport{err})
		transport.Protocols = new(http.Protocols)
		transport.Protocols.SetHTTP1(true) // HTTP/2 would register that scheme too
	}
	return transport
}

type failingTransport struct{ err error }

func (f failingTransport) RoundTrip(*http.Request) (*http.Response, error) { return nil, f.err }
