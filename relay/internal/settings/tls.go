package settings

import "crypto/tls"

// tlsSection names the PEM files of the relay's certificate chain and private key.
type tlsSection struct {
	Cert string `json:"cert"`
	Key  string `json:"key"`
}

func (t tlsSection) given() bool { return t != tlsSection{} }

// load reads the certificate. It returns nil if there is none.
func (t tlsSection) load() (*tls.Config, error) {
	switch {
	case !t.given():
		return nil, nil //nolint:nilnil // as in net/http, no configuration means no TLS
	case t.Cert == "" || t.Key == "":
		return nil, invalid("tls", "needs both cert and key")
	}
	certificate, err := tls.LoadX509KeyPair(t.Cert, t.Key)
	if err != nil {
		return nil, invalid("tls", "%v", err)
	}
	return &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12}, nil
}
