package main

import (
	"bufio"
	"crypto/md5"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/textproto"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/icholy/digest"

	"github.com/talkstick/talkstick/controller"
)

// sipSettings has further keys of sip put in at %s.
const sipSettings = `
sip:
  %s
  users:
    - {uri: "sip:alice@example.com", nick: Alice, password: alice-secret}
    - {uri: "sip:bob@example.com", password: bob-secret}
    - {uri: "sip:pat@example.com", ha1: HA1}
groups:
  - uri: sip:fire@example.com
    timers: {t1: 2m, t2: 2m}
    members: [{uri: "sip:alice@example.com", max_priority: 2}, {uri: "sip:bob@example.com"}, {uri: "sip:pat@example.com"}]
  - uri: sip:crew@example.com
    name: The crew
    type: prearranged
    members: [{uri: "sip:alice@example.com"}, {uri: "sip:bob@example.com"}]
`

const trustLoopback = "trusted: [127.0.0.1]"

// sipRelay serves SIP on port 9 of its block.
type sipRelay struct {
	*testRelay
	sip, config string
}

func newSIPRelay(t testing.TB, keys ...string) *sipRelay {
	t.Helper()
	r := &sipRelay{config: filepath.Join(t.TempDir(), "settings.yaml")}
	r.testRelay = newRelay(t, "--config", r.config)
	r.sip = r.ports.Address(9)
	r.args = append(r.args, "--sip", r.sip)
	settings := strings.Replace(fmt.Sprintf(sipSettings, strings.Join(keys, "\n  ")), "HA1", fmt.Sprintf("%x", md5.Sum([]byte("pat:talkstick:pat-secret"))), 1)
	must(t, os.WriteFile(r.config, []byte(settings), 0o600))
	return r
}

func startSIPRelay(t testing.TB, keys ...string) *sipRelay {
	t.Helper()
	r := newSIPRelay(t, keys...)
	r.start()
	return r
}

// edit replaces text in the settings file.
func (r *sipRelay) edit(old, replacement string) {
	r.t.Helper()
	text, err := os.ReadFile(r.config)
	must(r.t, err)
	contains(r.t, string(text), old)
	must(r.t, os.WriteFile(r.config, []byte(strings.Replace(string(text), old, replacement, 1)), 0o600))
}

// session returns the id of the first session whose id begins so.
func (r *sipRelay) session(prefix string) (id string) {
	r.t.Helper()
	eventually(r.t, "there is a session "+prefix, func() bool {
		var page struct{ Sessions []struct{ ID string } }
		must(r.t, json.Unmarshal([]byte(r.call(http.StatusOK, http.MethodGet, "/v1/sessions", "")), &page))
		for _, s := range page.Sessions {
			if strings.HasPrefix(s.ID, prefix) {
				id = s.ID
				break
			}
		}
		return id != ""
	})
	return id
}

// awaitPeople waits until a session has just these participants, in the order of joining.
func (r *sipRelay) awaitPeople(session, want string) {
	r.t.Helper()
	eventually(r.t, session+" holds "+want, func() bool {
		var ids []string
		for _, p := range r.view(session).Participants {
			ids = append(ids, p.ID)
		}
		return strings.Join(ids, " ") == want
	})
}

// agent is a SIP user agent with no mind of its own, and a peer for its media.
type agent struct {
	*peer
	conn      net.Conn
	in        *bufio.Reader
	transport string

	callID, tag, to, target string // of its one dialog
	seq                     int
	last                    string // the last request sent
}

type sipMessage struct {
	line string
	textproto.MIMEHeader
	body string
}

func (r *sipRelay) agent(id, network string) *agent {
	r.t.Helper()
	conn, err := net.Dial(network, r.sip)
	must(r.t, err)
	return newAgent(r.t, id, conn, network)
}

func newAgent(t testing.TB, id string, conn net.Conn, transport string) *agent {
	a := &agent{peer: newPeer(t, id, "127.0.0.1"), transport: strings.ToUpper(transport)}
	a.use(conn)
	a.aim("")
	return a
}

func (a *agent) use(conn net.Conn) {
	a.t.Cleanup(func() { conn.Close() })
	a.conn, a.in = conn, bufio.NewReaderSize(conn, 1<<16)
}

// aim begins a new dialog.
func (a *agent) aim(uri string) {
	a.callID, a.tag, a.to, a.target = rand.Text(), rand.Text(), "<"+uri+">", uri
}

func portOf(conn net.Conn) string {
	_, port, _ := net.SplitHostPort(conn.LocalAddr().String())
	return port
}

// sdp describes it as a plain phone, or with a TBCP line that has those parameters.
func (a *agent) sdp(floor ...string) string {
	text := "v=0\no=- 1 1 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\nm=audio " + portOf(a.rtp) + " RTP/AVP 0 101\na=rtpmap:101 telephone-event/8000\n"
	if len(floor) > 0 {
		text += "m=application " + portOf(a.mbcp) + " udp TBCP\na=fmtp:TBCP " + floor[0] + "\n"
	}
	return text
}

func withBody(lines []string, sdp string) string {
	if sdp != "" {
		lines = append(lines, "Content-Type: application/sdp")
	}
	return strings.Join(append(lines, "Content-Length: "+strconv.Itoa(len(sdp)), "", sdp), "\r\n")
}

func (a *agent) contact() string {
	return fmt.Sprintf("Contact: <sip:%s@%s>", a.id, a.conn.LocalAddr())
}

// compose returns its next request.
func (a *agent) compose(method, sdp string, headers ...string) string {
	if method != "ACK" {
		a.seq++
	}
	return withBody(append([]string{
		method + " " + a.target + " SIP/2.0", fmt.Sprintf("Via: SIP/2.0/%s %s;branch=z9hG4bK%s", a.transport, a.conn.LocalAddr(), rand.Text()),
		"From: <sip:" + a.id + "@example.com>;tag=" + a.tag, "To: " + a.to, "Call-ID: " + a.callID, fmt.Sprint("CSeq: ", a.seq, " ", method), a.contact(),
	}, headers...), sdp)
}

func (a *agent) write(text string) {
	a.t.Helper()
	_, err := io.WriteString(a.conn, text)
	must(a.t, err)
}

// await passes over messages until one whose first line begins so, and whose CSeq does.
func (a *agent) await(line, cseq string) sipMessage {
	a.t.Helper()
	must(a.t, a.conn.SetReadDeadline(time.Now().Add(patience)))
	for in := textproto.NewReader(a.in); ; {
		var m sipMessage
		var err error
		if m.line, err = in.ReadLine(); errors.Is(err, syscall.ECONNREFUSED) { // the relay was down for an earlier datagram
			continue
		}
		must(a.t, err)
		m.MIMEHeader, err = in.ReadMIMEHeader()
		must(a.t, err)
		length, _ := strconv.Atoi(m.Get("Content-Length"))
		body := make([]byte, length)
		_, err = io.ReadFull(a.in, body)
		must(a.t, err)
		if m.body = string(body); strings.HasPrefix(m.line, line) && strings.HasPrefix(m.Get("CSeq"), cseq) && !strings.HasPrefix(m.line, "SIP/2.0 1") {
			return m
		}
	}
}

// gets sends the next request, and asserts the status of its final response.
func (a *agent) gets(status int, request string) sipMessage {
	a.t.Helper()
	a.last = request
	a.write(request)
	m := a.await("SIP/2.0", fmt.Sprint(a.seq, " "))
	if !strings.HasPrefix(m.line, fmt.Sprint("SIP/2.0 ", status)) {
		a.t.Fatalf("want %d, got %s (%s) for:\n%s", status, m.line, m.Get("Warning"), request)
	}
	return m
}

// credentials fetches a challenge, and returns the header that answers it.
func (a *agent) credentials(method, password string) string {
	a.t.Helper()
	challenge, err := digest.ParseChallenge(a.gets(401, a.compose(method, "")).Get("WWW-Authenticate"))
	must(a.t, err)
	proof, err := digest.Digest(challenge, digest.Options{Method: method, URI: a.target, Username: a.id, Password: password})
	must(a.t, err)
	return "Authorization: " + proof.String()
}

func (a *agent) register(headers ...string) sipMessage {
	a.t.Helper()
	a.aim("sip:" + a.id + "@example.com")
	return a.gets(200, a.compose("REGISTER", "", append(headers, a.credentials("REGISTER", a.id+"-secret"))...))
}

// dial completes a call.
func (a *agent) dial(uri, sdp string, headers ...string) sipMessage {
	a.t.Helper()
	a.aim(uri)
	answer := a.gets(200, a.compose("INVITE", sdp, append(headers, a.credentials("INVITE", a.id+"-secret"))...))
	a.confirm(answer)
	return answer
}

func (a *agent) confirm(answer sipMessage, sdp ...string) {
	a.to = answer.Get("To")
	a.learn(answer)
	a.write(a.compose("ACK", strings.Join(sdp, "")))
}

// learn takes the relay's Contact and media addresses.
func (a *agent) learn(m sipMessage) {
	a.target, _, _ = strings.Cut(strings.TrimPrefix(m.Get("Contact"), "<"), ">")
	for _, line := range regexp.MustCompile(`m=(audio|application) (\d+)`).FindAllStringSubmatch(m.body, -1) {
		a.server.Set("", map[string]string{"audio": controller.RTP, "application": controller.MBCP}[line[1]], "127.0.0.1:"+line[2])
	}
}

// answers waits for a request, and responds to it. An INVITE becomes its dialog.
func (a *agent) answers(method, status, sdp string) sipMessage {
	a.t.Helper()
	m := a.await(method, "")
	to := m.Get("To")
	if !strings.Contains(to, "tag=") {
		to += ";tag=" + a.tag
		a.callID, a.to = m.Get("Call-ID"), m.Get("From")
	}
	if method == "INVITE" {
		a.learn(m)
	}
	a.write(withBody([]string{
		"SIP/2.0 " + status, "Via: " + m.Get("Via"), "From: " + m.Get("From"), "To: " + to, "Call-ID: " + m.Get("Call-ID"), "CSeq: " + m.Get("CSeq"), a.contact(),
	}, sdp))
	return m
}
