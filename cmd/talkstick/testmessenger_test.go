package main

import (
	"bufio"
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// messenger is a peer with an MSRP client that shares no code with the relay's. It too sends
// exactly what a test says.
type messenger struct {
	*peer
	conn         net.Conn
	in           *bufio.Reader
	tls          *tls.Config
	transactions int
}

func ownPath(id string) string { return fmt.Sprintf(`"msrp": "msrp://%s.invalid:7654/%[1]s;tcp"`, id) }

// messenger joins session s with an MSRP path, connects and binds.
func (r *testRelay) messenger(id string, fields ...string) *messenger {
	r.t.Helper()
	return (&messenger{peer: r.join("s", id, append([]string{ownPath(id)}, fields...)...)}).connect()
}

func (m *messenger) connect() *messenger {
	m.t.Helper()
	m.dial()
	m.write(m.request("bind", "1-0/0", "", '$'))
	m.answered(200)
	return m
}

func (m *messenger) dial() {
	m.t.Helper()
	conn, err := net.Dial("tcp", strings.Split(m.server.MSRP, "/")[2])
	must(m.t, err)
	m.t.Cleanup(func() { conn.Close() })
	if m.conn = conn; m.tls != nil {
		m.conn = tls.Client(conn, m.tls)
	}
	must(m.t, conn.SetDeadline(time.Now().Add(2*patience)))
	m.in = bufio.NewReader(m.conn)
}

// request returns a SEND. Further headers come without their CRLF.
func (m *messenger) request(message, byteRange, body string, flag byte, headers ...string) string {
	m.transactions++
	transaction := fmt.Sprintf("%s%04d", m.id, m.transactions)
	lines := append([]string{
		"MSRP " + transaction + " SEND", "To-Path: " + m.server.MSRP, fmt.Sprintf("From-Path: msrp://%s.invalid:7654/%[1]s;tcp", m.id),
		"Message-ID: " + message, "Byte-Range: " + byteRange,
	}, headers...)
	if body != "" {
		lines = append(lines, "Content-Type: application/octet-stream", "", body)
	}
	return strings.Join(append(lines, "-------"+transaction+string(flag)), "\r\n") + "\r\n"
}

func (m *messenger) write(text string) {
	m.t.Helper()
	_, err := io.WriteString(m.conn, text)
	must(m.t, err)
}

// chunk sends a SEND that must be accepted.
func (m *messenger) chunk(message, byteRange, body string, flag byte, headers ...string) {
	m.t.Helper()
	m.write(m.request(message, byteRange, body, flag, headers...))
	m.answered(200)
}

// say sends a whole message, whose id is its text.
func (m *messenger) say(text string, headers ...string) {
	m.t.Helper()
	m.chunk(text, fmt.Sprintf("1-%d/%[1]d", len(text)), text, '$', headers...)
}

type frame struct {
	transaction, kind string // SEND, REPORT or a status with its comment
	headers           map[string]string
	body              string
	flag              byte
}

func (m *messenger) read() frame {
	m.t.Helper()
	line := func() []byte {
		line, err := m.in.ReadBytes('\n')
		must(m.t, err)
		return line
	}
	start := strings.SplitN(strings.TrimSpace(string(line())), " ", 3)
	f, inBody := frame{transaction: start[1], kind: start[2], headers: map[string]string{}}, false
	var body bytes.Buffer
	for {
		next := line()
		if rest, isEnd := bytes.CutPrefix(next, []byte("-------"+f.transaction)); isEnd {
			f.body, f.flag = strings.TrimSuffix(body.String(), "\r\n"), rest[0]
			return f
		}
		if inBody {
			body.Write(next)
			continue
		}
		name, value, _ := strings.Cut(strings.TrimSpace(string(next)), ": ")
		f.headers[name], inBody = value, name == ""
	}
}

func (m *messenger) answered(status int) {
	m.t.Helper()
	if f := m.read(); !strings.HasPrefix(f.kind, fmt.Sprint(status)) {
		m.t.Fatalf("%s should be answered %d, and got %.200v", m.id, status, f)
	}
}

func (m *messenger) reported(status string) {
	m.t.Helper()
	if f := m.read(); f.kind != "REPORT" || f.headers["Status"] != "000 "+status {
		m.t.Fatalf("%s should get the report %q, and got %.200v", m.id, status, f)
	}
}

func (m *messenger) answer(f frame) {
	m.t.Helper()
	m.write(fmt.Sprintf("MSRP %s 200 OK\r\nTo-Path: %s\r\nFrom-Path: %s\r\n-------%[1]s$\r\n", f.transaction, f.headers["From-Path"], f.headers["To-Path"]))
}

// gets reads and answers SENDs up to one with that flag, and asserts their bytes.
func (m *messenger) gets(want string, flag byte) frame {
	m.t.Helper()
	frames := m.getsUnanswered(want, flag)
	for _, f := range frames {
		m.answer(f)
	}
	return frames[0]
}

func (m *messenger) getsUnanswered(want string, flag byte) (frames []frame) {
	m.t.Helper()
	var got strings.Builder
	for {
		f := m.read()
		frames = append(frames, f)
		if got.WriteString(f.body); f.kind == "SEND" && f.flag == '+' && (flag != '+' || got.Len() < len(want)) {
			continue
		}
		if f.kind != "SEND" || got.String() != want || f.flag != flag {
			m.t.Fatalf("%s should get %.40q %c, and got %s %.40q %c", m.id, want, flag, f.kind, got.String(), f.flag)
		}
		return frames
	}
}

func (m *messenger) isDisconnected() {
	m.t.Helper()
	if rest, err := io.ReadAll(m.in); len(rest) > 0 || os.IsTimeout(err) {
		m.t.Fatalf("%s should be disconnected, and got %.200q, %v", m.id, rest, err)
	}
}

// fileWith writes a file that lasts as long as the test, and returns its path.
func fileWith(t testing.TB, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// loopbackCertificate returns a settings file with a new certificate for 127.0.0.1, the
// certificate's own file, and a client that trusts it.
func loopbackCertificate(t testing.TB) (settings, certificate string, client *tls.Config) {
	t.Helper()
	certificate, key, client := loopbackKeyPair(t)
	return fileWith(t, "settings.yaml", fmt.Sprintf("tls: {cert: %q, key: %q}\n", certificate, key)), certificate, client
}

func loopbackKeyPair(t testing.TB) (certificate, keyFile string, client *tls.Config) {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	template := &x509.Certificate{IPAddresses: []net.IP{{127, 0, 0, 1}}, NotAfter: time.Now().Add(time.Hour)}
	signed, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	must(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	must(t, err)
	public := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed})
	client = &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "127.0.0.1"}
	client.RootCAs.AppendCertsFromPEM(public)
	certificate = fileWith(t, "cert.pem", string(public))
	keyFile = fileWith(t, "key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})))
	return certificate, keyFile, client
}
