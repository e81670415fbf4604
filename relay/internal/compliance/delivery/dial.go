package delivery

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/talkstick/talkstick/projector/audit"
)

const (
	dialTimeout = 10 * time.Second
	// probeTimeout is short, because nothing is recorded until the warrant is lodged.
	probeTimeout = 3 * time.Second
)

var errNotMutual = errors.New("it asks for no client certificate, and TLS must be mutual")

// Check refuses a mediation function that is malformed, or that answers and shows that delivery cannot work.
// One that does not answer passes, since it may be down for a while.
func Check(ctx context.Context, m audit.Mediation) error {
	config, err := tlsConfig(m)
	if err != nil {
		return err
	}
	if err := checkValidity(config.Certificates[0].Leaf, time.Now()); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	l, err := connect(ctx, func(ctx context.Context) (net.Conn, error) { return dialTLS(ctx, m) })
	if err != nil {
		return misconfigured(m, err)
	}
	l.close()
	return nil
}

func dialTLS(ctx context.Context, m audit.Mediation) (net.Conn, error) {
	config, err := tlsConfig(m)
	if err != nil {
		return nil, err
	}
	asked := false
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
		asked = true
		return &config.Certificates[0], nil
	}
	dialer := tls.Dialer{NetDialer: &net.Dialer{Timeout: dialTimeout}, Config: config}
	conn, err := dialer.DialContext(ctx, "tcp", m.Address)
	if err != nil {
		return nil, err
	}
	if !asked {
		conn.Close()
		return nil, errNotMutual
	}
	return conn, nil
}

// misconfigured names the field to mend, or returns nil for a failure that may pass by itself.
func misconfigured(m audit.Mediation, err error) error {
	if untrusted, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return refuse("ca", "the receiver at %s is not trusted: %v", m.Address, untrusted.Err)
	}
	if alert, ok := errors.AsType[*net.OpError](err); ok && alert.Op == "remote error" {
		return refuse("certificate", "the receiver at %s refuses it, or the handshake: %v", m.Address, alert.Err)
	}
	if _, ok := errors.AsType[tls.RecordHeaderError](err); ok {
		return refuse("address", "the receiver at %s does not speak TLS", m.Address)
	}
	if errors.Is(err, errNotMutual) || errors.Is(err, errNotKeepalive) {
		return refuse("address", "the receiver at %s cannot be used: %v", m.Address, err)
	}
	return nil
}

// explain says for the auditor why a connection has failed.
func explain(m audit.Mediation, err error) error {
	if cause := misconfigured(m, err); cause != nil {
		return cause
	}
	return fmt.Errorf("no connection to %s: %w", m.Address, err)
}
