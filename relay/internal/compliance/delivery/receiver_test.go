package delivery_test

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/binary"
	"encoding/pem"
	"fmt"
	"io"
	"maps"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/talkstick/talkstick/projector/audit"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// identity is a certificate for 127.0.0.1 that signs itself, and its key.
type identity struct{ certificate, key string }

func newIdentity(t *testing.T, lasts time.Duration) identity {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	relaytest.Must(t, err)
	template := &x509.Certificate{IPAddresses: []net.IP{{127, 0, 0, 1}}, NotAfter: time.Now().Add(lasts)}
	signed, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	relaytest.Must(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	relaytest.Must(t, err)
	return identity{
		string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed})),
		string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})),
	}
}

// receiver is a mediation function on loopback. It shares no code with the relay's side.
type receiver struct {
	t         *testing.T
	mediation audit.Mediation // that reaches it

	mu      sync.Mutex
	conns   []net.Conn
	stream  [][]byte          // every PDU that it has kept, with repeats and keep-alives
	kept    map[string][]byte // by type, XID, correlation id and sequence number
	repeats int
	// While it is stuck, it takes a connection's first X2 or X3 and then reads no more.
	stuck bool
	lost  int
}

func newReceiver(t *testing.T, auth tls.ClientAuthType) *receiver {
	own := newIdentity(t, time.Hour)
	client := newIdentity(t, time.Hour)
	pair, err := tls.X509KeyPair([]byte(own.certificate), []byte(own.key))
	relaytest.Must(t, err)
	config := &tls.Config{Certificates: []tls.Certificate{pair}, ClientAuth: auth, ClientCAs: x509.NewCertPool()}
	config.ClientCAs.AppendCertsFromPEM([]byte(client.certificate))
	listener, err := tls.Listen("tcp", "127.0.0.1:0", config)
	relaytest.Must(t, err)
	r := &receiver{t: t, kept: map[string][]byte{}, mediation: audit.Mediation{
		Address: listener.Addr().String(), CA: own.certificate, Certificate: client.certificate, Key: client.key,
	}}
	var accepting, serving sync.WaitGroup
	accepting.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			r.locked(func() { r.conns = append(r.conns, conn) })
			serving.Go(func() { r.serve(conn) })
		}
	})
	t.Cleanup(func() {
		listener.Close()
		accepting.Wait()
		r.hangUp()
		serving.Wait()
	})
	return r
}

func (r *receiver) locked(work func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	work()
}

func readPDU(from io.Reader) ([]byte, error) {
	pdu := make([]byte, 12)
	if _, err := io.ReadFull(from, pdu); err != nil {
		return nil, err
	}
	pdu = append(pdu, make([]byte, binary.BigEndian.Uint32(pdu[4:])+binary.BigEndian.Uint32(pdu[8:])-12)...)
	_, err := io.ReadFull(from, pdu[12:])
	return pdu, err
}

// nameOf returns what a repeat is known by.
func nameOf(pdu []byte) string {
	attributes := pdu[40:]
	for attributes[1] != 8 {
		attributes = attributes[4+binary.BigEndian.Uint16(attributes[2:]):]
	}
	return fmt.Sprintf("X%d %x %x", pdu[3]+1, pdu[16:40], attributes[4:8])
}

func (r *receiver) serve(conn net.Conn) {
	for {
		pdu, err := readPDU(conn)
		if err != nil || !r.take(pdu) {
			return
		}
		if pdu[3] == 3 {
			ack := slices.Clone(pdu)
			ack[3] = 4
			_, _ = conn.Write(ack)
		}
	}
}

func (r *receiver) take(pdu []byte) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	isKeepalive := pdu[3] == 3
	if r.stuck && !isKeepalive {
		r.lost++
		return false
	}
	r.stream = append(r.stream, pdu)
	switch first, isRepeat := r.kept[nameOf(pdu)]; {
	case isKeepalive:
	case !isRepeat:
		r.kept[nameOf(pdu)] = pdu
	case bytes.Equal(first, pdu):
		r.repeats++
	default:
		r.t.Errorf("two different PDUs are %s", nameOf(pdu))
	}
	return true
}

// loseWhatFollows has TCP accept what the work causes, and the receiver never keep it.
func (r *receiver) loseWhatFollows(work func()) {
	r.t.Helper()
	r.locked(func() {
		r.stuck = true
		r.lost = 0
	})
	work()
	relaytest.Eventually(r.t, "the relay has sent what is to be lost", func() (lost bool) {
		r.locked(func() { lost = r.lost > 0 })
		return lost
	})
}

// hangUp ends all connections, and serves the next as it should.
func (r *receiver) hangUp() {
	r.locked(func() {
		r.stuck = false
		for _, conn := range r.conns {
			conn.Close()
		}
		r.conns = nil
	})
}

func (r *receiver) all() (kept map[string][]byte) {
	r.locked(func() { kept = maps.Clone(r.kept) })
	return kept
}

func (r *receiver) has(text string) bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(r.all())), func(pdu []byte) bool {
		return bytes.Contains(pdu, []byte(text))
	})
}

func (r *receiver) await(texts ...string) {
	r.t.Helper()
	for i, text := range texts {
		relaytest.Eventually(r.t, fmt.Sprint("the receiver has text ", i), func() bool { return r.has(text) })
	}
}
