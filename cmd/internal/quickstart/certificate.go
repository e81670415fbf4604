package quickstart

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"time"

	"github.com/talkstick/talkstick/journal/atomicfile"
)

// The files that --lan keeps in the data folder. The certificate shares one with its key, so that they always match.
const (
	certificateFile = "quickstart.pem"
	settingsFile    = "quickstart.yaml"
)

const (
	day             = 24 * time.Hour
	certificateLife = 365 * day
	renewBefore     = 30 * day
)

// prepareTLS returns a settings file that names a certificate for ip, and that certificate's SHA-256.
// One that still serves is kept, since each new one makes every browser warn again.
func prepareTLS(data string, ip netip.Addr) (settings, fingerprint string, err error) {
	if err := os.MkdirAll(data, 0o700); err != nil {
		return "", "", err
	}
	path := filepath.Join(data, certificateFile)
	signed := usableCertificate(path, ip)
	if signed == nil {
		signed, err = makeCertificate(path, ip)
	}
	if err != nil {
		return "", "", err
	}
	quoted, _ := json.Marshal(path) // a string always encodes, and YAML reads it the same
	text := fmt.Sprintf("# Each `talkstick quickstart --lan` writes this anew.\ntls: {cert: %s, key: %[1]s}\n", quoted)
	settings = filepath.Join(data, settingsFile)
	err = atomicfile.WriteFile(settings, []byte(text), 0o600)
	return settings, fmt.Sprintf("% X", sha256.Sum256(signed)), err
}

func usableCertificate(path string, ip netip.Addr) (signed []byte) {
	pair, err := tls.LoadX509KeyPair(path, path)
	if err != nil || pair.Leaf.VerifyHostname(ip.String()) != nil || time.Until(pair.Leaf.NotAfter) < renewBefore {
		return nil
	}
	return pair.Leaf.Raw
}

// makeCertificate makes no authority, so a phone that is told to trust it trusts nothing else thereby.
func makeCertificate(path string, ip netip.Addr) (signed []byte, err error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: "Talkstick quickstart"},
		IPAddresses: []net.IP{ip.AsSlice()},
		NotBefore:   time.Now().Add(-day), // a phone's clock may be behind
		NotAfter:    time.Now().Add(certificateLife),
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	signed, err = x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	file := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed})
	file = append(file, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})...)
	return signed, atomicfile.WriteFile(path, file, 0o600)
}
