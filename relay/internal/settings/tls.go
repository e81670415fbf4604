package settings

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"log/slog"
	"os"
	"slices"
	"sync/atomic"
	"time"
)

// renewalPoll is how often the certificate's files are read. Their times would not do: a renewal may keep them.
const renewalPoll = time.Second

// tlsSection names the PEM files of the relay's certificate chain and private key.
type tlsSection struct {
	Cert string `json:"cert"`
	Key  string `json:"key"`
}

func (t tlsSection) given() bool { return t != tlsSection{} }

// certificate is the last whole pair that the files have held. Handshakes take it from memory.
type certificate struct {
	files  tlsSection
	served atomic.Pointer[tls.Certificate]
}

// loadTLS reads the certificate, if there is one.
func (s *Settings) loadTLS(files tlsSection) error {
	switch {
	case !files.given():
		return nil
	case files.Cert == "" || files.Key == "":
		return invalid("tls", "needs both cert and key")
	}
	pair, err := tls.LoadX509KeyPair(files.Cert, files.Key)
	if err != nil {
		return invalid("tls", "%v", err)
	}
	c := &certificate{files: files}
	c.served.Store(&pair)
	s.certificate = c
	s.TLS = &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return c.served.Load(), nil },
	}
	return nil
}

// CertificateExpiry returns when the certificate that is now served expires. There must be one.
func (s *Settings) CertificateExpiry() time.Time {
	leaf, _ := x509.ParseCertificate(s.certificate.served.Load().Certificate[0]) // package tls has parsed it before
	return leaf.NotAfter
}

// FollowRenewals has new connections get a renewed certificate, until ctx is done.
// While the files are not a whole pair, as between the writing of one and the other, the old one is served.
func (s *Settings) FollowRenewals(ctx context.Context, logger *slog.Logger) {
	if s.certificate == nil {
		return
	}
	ticker := time.NewTicker(renewalPoll)
	defer ticker.Stop()
	var reported string
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		renewed, err := s.certificate.reload()
		if renewed {
			logger.Info("certificate renewed", "file", s.certificate.files.Cert)
		}
		if err == nil {
			reported = ""
		} else if err.Error() != reported {
			reported = err.Error()
			logger.Warn("tls.cert and tls.key cannot be used, so the certificate stays as it was", "error", err)
		}
	}
}

func (c *certificate) reload() (renewed bool, err error) {
	chain, err := os.ReadFile(c.files.Cert)
	if err != nil {
		return false, err
	}
	key, err := os.ReadFile(c.files.Key)
	if err != nil {
		return false, err
	}
	pair, err := tls.X509KeyPair(chain, key)
	if err != nil {
		return false, err
	}
	if slices.EqualFunc(pair.Certificate, c.served.Load().Certificate, bytes.Equal) {
		return false, nil
	}
	if isCutShort(chain) {
		return false, errors.New("the chain stops in the middle of a certificate")
	}
	c.served.Store(&pair)
	return true, nil
}

// isCutShort finds what package tls passes over: a whole leaf, followed by a part of its issuer's certificate.
func isCutShort(chain []byte) bool {
	for {
		block, rest := pem.Decode(chain)
		if block == nil {
			return bytes.Contains(rest, []byte("-----"))
		}
		chain = rest
	}
}
