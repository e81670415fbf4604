package settings

import "crypto/tls"

// TLS names the PEM files of the relay's certificate chain and private key.
type TLS struct {
	Cert string `json:"cert"`
	Key  string `json:"key"`
}

// Config loads the certificate. It returns nil if there is none.
func (t TLS) Config() (*tls.Config, error) {
	switch {
	case t == TLS{}:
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
