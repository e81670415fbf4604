package relay_test

import (
	"crypto/tls"
	"fmt"
	"net"
	"os"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

func TestARenewedCertificateIsServedEverywhereAndAHalfWrittenOneNowhere(t *testing.T) {
	t.Parallel()
	certificate, key, trustsOld := relaytest.LoopbackKeyPair(t)
	newCertificate, newKey, trustsNew := relaytest.LoopbackKeyPair(t)
	r := relaytest.New(t)
	api := r.Ports.Address(8)
	sip := r.Ports.Address(9)
	msrp := r.Ports.Address(1)
	settings := fmt.Sprintf("tls: {cert: %q, key: %q}\nsip: {listen_tls: %q}\n", certificate, key, sip)
	r.Args = append(r.Args, "--config", relaytest.FileWith(t, "settings.yaml", settings), "--api", "https://"+api)
	r.Spawn()
	afterLogging := func(words string, trust *tls.Config) {
		t.Helper()
		relaytest.Eventually(t, "the log says "+words, func() bool { return strings.Contains(r.Log(), words) })
		for _, address := range []string{api, sip, msrp} {
			conn, err := tls.DialWithDialer(&net.Dialer{Timeout: relaytest.Timeout}, "tcp", address, trust)
			if err != nil {
				t.Fatalf("%s, after %q: %v", address, words, err)
			}
			conn.Close()
		}
	}
	write := func(path, content string) { relaytest.Must(t, os.WriteFile(path, []byte(content), 0o600)) }
	leaf := string(relaytest.ContentOf(t, newCertificate))

	write(certificate, leaf+leaf[:100])
	afterLogging("does not match", trustsOld)
	write(key, string(relaytest.ContentOf(t, newKey)))
	afterLogging("stops in the middle", trustsOld)
	write(certificate, leaf)
	afterLogging("certificate renewed", trustsNew)
}
