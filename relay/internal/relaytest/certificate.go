package relaytest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"testing"
	"time"
)

// LoopbackCertificate returns a settings file with a new certificate for 127.0.0.1, the
// certificate's own file, and a client that trusts it.
func LoopbackCertificate(t testing.TB) (settings, certificate string, client *tls.Config) {
	t.Helper()
	certificate, key, client := LoopbackKeyPair(t)
	settings = FileWith(t, "settings.yaml", fmt.Sprintf("tls: {cert: %q, key: %q}\n", certificate, key))
	return settings, certificate, client
}

// LoopbackKeyPair returns the files of a new certificate for 127.0.0.1 and of its key, and a client that trusts it.
func LoopbackKeyPair(t testing.TB) (certificate, keyFile string, client *tls.Config) {
	t.Helper()
	return LoopbackKeyPairUntil(t, time.Now().Add(time.Hour))
}

// LoopbackKeyPairUntil is LoopbackKeyPair for a certificate that expires at a given time.
func LoopbackKeyPairUntil(t testing.TB, expiry time.Time) (certificate, keyFile string, client *tls.Config) {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	Must(t, err)
	template := &x509.Certificate{IPAddresses: []net.IP{{127, 0, 0, 1}}, NotAfter: expiry}
	signed, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	Must(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	Must(t, err)
	public := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed})
	client = &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "127.0.0.1"}
	client.RootCAs.AppendCertsFromPEM(public)
	certificate = FileWith(t, "cert.pem", string(public))
	keyFile = FileWith(t, "key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})))
	return certificate, keyFile, client
}
