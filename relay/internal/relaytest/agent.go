package relaytest

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net"
	"net/textproto"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/icholy/digest"

	"github.com/talkstick/talkstick/controller"
)

// Agent is a SIP user agent with one dialog at a time, and a peer for its media.
type Agent struct {
	*Peer
	Conn   net.Conn
	CallID string
	Seq    int    // the CSeq of its last request
	Last   string // the last request that Gets has sent

	in              *bufio.Reader
	transport       string
	tag, to, target string
}

// SIPMessage is a request or a response.
type SIPMessage struct {
	Line string
	textproto.MIMEHeader
	Body string
}

// Agent connects a user agent over "udp" or "tcp".
func (r *SIPRelay) Agent(id, network string) *Agent {
	r.T.Helper()
	conn, err := net.Dial(network, r.SIP)
	Must(r.T, err)
	a := &Agent{Peer: NewPeer(r.T, id, "127.0.0.1"), transport: strings.ToUpper(network)}
	a.Use(conn)
	a.NewDialog("")
	return a
}

// Use moves the agent to another connection.
func (a *Agent) Use(conn net.Conn) {
	a.T.Cleanup(func() { conn.Close() })
	a.Conn = conn
	a.in = bufio.NewReaderSize(conn, 1<<16)
}

// NewDialog makes the next requests go to a URI, with a fresh Call-ID and tag.
func (a *Agent) NewDialog(uri string) {
	a.CallID = rand.Text()
	a.tag = rand.Text()
	a.to = "<" + uri + ">"
	a.target = uri
}

// PortOf returns a socket's own port.
func PortOf(conn net.Conn) string {
	_, port, _ := net.SplitHostPort(conn.LocalAddr().String())
	return port
}

// SDP describes the agent as a plain phone, or with a TBCP line that has those parameters.
func (a *Agent) SDP(floor ...string) string {
	text := "v=0\no=- 1 1 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\n" +
		"m=audio " + PortOf(a.RTP) + " RTP/AVP 0 101\na=rtpmap:101 telephone-event/8000\n"
	if len(floor) > 0 {
		text += "m=application " + PortOf(a.MBCP) + " udp TBCP\na=fmtp:TBCP " + floor[0] + "\n"
	}
	return text
}

func withBody(lines []string, sdp string) string {
	if sdp != "" {
		lines = append(lines, "Content-Type: application/sdp")
	}
	lines = append(lines, "Content-Length: "+strconv.Itoa(len(sdp)), "", sdp)
	return strings.Join(lines, "\r\n")
}

func (a *Agent) contact() string {
	return fmt.Sprintf("Contact: <sip:%s@%s>", a.ID, a.Conn.LocalAddr())
}

// Compose returns its next request.
func (a *Agent) Compose(method, sdp string, headers ...string) string {
	if method != "ACK" {
		a.Seq++
	}
	lines := []string{
		method + " " + a.target + " SIP/2.0",
		fmt.Sprintf("Via: SIP/2.0/%s %s;branch=z9hG4bK%s", a.transport, a.Conn.LocalAddr(), rand.Text()),
		"From: <sip:" + a.ID + "@example.com>;tag=" + a.tag,
		"To: " + a.to,
		"Call-ID: " + a.CallID,
		fmt.Sprintf("CSeq: %d %s", a.Seq, method),
		a.contact(),
	}
	return withBody(append(lines, headers...), sdp)
}

// Write sends any text.
func (a *Agent) Write(text string) {
	a.T.Helper()
	_, err := io.WriteString(a.Conn, text)
	Must(a.T, err)
}

func (a *Agent) read() SIPMessage {
	a.T.Helper()
	in := textproto.NewReader(a.in)
	line, err := in.ReadLine()
	for errors.Is(err, syscall.ECONNREFUSED) { // the relay was down for an earlier datagram
		line, err = in.ReadLine()
	}
	Must(a.T, err)
	header, err := in.ReadMIMEHeader()
	Must(a.T, err)
	length, _ := strconv.Atoi(header.Get("Content-Length")) // without one there is no body
	body := make([]byte, length)
	_, err = io.ReadFull(a.in, body)
	Must(a.T, err)
	return SIPMessage{Line: line, MIMEHeader: header, Body: string(body)}
}

// Await passes over messages until one whose first line and CSeq begin so, and that is no provisional response.
func (a *Agent) Await(line, cseq string) SIPMessage {
	a.T.Helper()
	Must(a.T, a.Conn.SetReadDeadline(time.Now().Add(Timeout)))
	for {
		m := a.read()
		provisional := strings.HasPrefix(m.Line, "SIP/2.0 1")
		if !provisional && strings.HasPrefix(m.Line, line) && strings.HasPrefix(m.Get("CSeq"), cseq) {
			return m
		}
	}
}

// Gets sends the next request, and asserts the status of its final response.
func (a *Agent) Gets(status int, request string) SIPMessage {
	a.T.Helper()
	a.Last = request
	a.Write(request)
	m := a.Await("SIP/2.0", fmt.Sprint(a.Seq, " "))
	if !strings.HasPrefix(m.Line, fmt.Sprint("SIP/2.0 ", status)) {
		a.T.Fatalf("want %d, got %s (%s) for:\n%s", status, m.Line, m.Get("Warning"), request)
	}
	return m
}

// Credentials fetches a challenge, and returns the header that answers it.
func (a *Agent) Credentials(method, password string) string {
	a.T.Helper()
	refusal := a.Gets(401, a.Compose(method, ""))
	challenge, err := digest.ParseChallenge(refusal.Get("WWW-Authenticate"))
	Must(a.T, err)
	proof, err := digest.Digest(challenge, digest.Options{
		Method: method, URI: a.target, Username: a.ID, Password: password,
	})
	Must(a.T, err)
	return "Authorization: " + proof.String()
}

// Register binds the agent's contact to its user.
func (a *Agent) Register(headers ...string) SIPMessage {
	a.T.Helper()
	a.NewDialog("sip:" + a.ID + "@example.com")
	headers = append(headers, a.Credentials("REGISTER", a.ID+"-secret"))
	return a.Gets(200, a.Compose("REGISTER", "", headers...))
}

// Dial completes a call, and returns the 200.
func (a *Agent) Dial(uri, sdp string, headers ...string) SIPMessage {
	a.T.Helper()
	a.NewDialog(uri)
	headers = append(headers, a.Credentials("INVITE", a.ID+"-secret"))
	answer := a.Gets(200, a.Compose("INVITE", sdp, headers...))
	a.Confirm(answer)
	return answer
}

// Confirm sends the ACK for a 200, with an SDP answer if one is given.
func (a *Agent) Confirm(answer SIPMessage, sdp ...string) {
	a.T.Helper()
	a.to = answer.Get("To")
	a.Learn(answer)
	a.Write(a.Compose("ACK", strings.Join(sdp, "")))
}

var mediaLine = regexp.MustCompile(`m=(audio|application) (\d+)`)

// Learn takes the relay's Contact and media addresses from a message.
func (a *Agent) Learn(m SIPMessage) {
	a.target, _, _ = strings.Cut(strings.TrimPrefix(m.Get("Contact"), "<"), ">")
	channels := map[string]string{"audio": controller.RTP, "application": controller.MBCP}
	for _, line := range mediaLine.FindAllStringSubmatch(m.Body, -1) {
		a.Server.Set("", channels[line[1]], "127.0.0.1:"+line[2])
	}
}

// Answers waits for a request, and responds to it. A first INVITE becomes its dialog.
func (a *Agent) Answers(method, status, sdp string) SIPMessage {
	a.T.Helper()
	m := a.Await(method, "")
	to := m.Get("To")
	if !strings.Contains(to, "tag=") {
		to += ";tag=" + a.tag
		a.CallID = m.Get("Call-ID")
		a.to = m.Get("From")
	}
	if method == "INVITE" {
		a.Learn(m)
	}
	a.Write(withBody([]string{
		"SIP/2.0 " + status,
		"Via: " + m.Get("Via"),
		"From: " + m.Get("From"),
		"To: " + to,
		"Call-ID: " + m.Get("Call-ID"),
		"CSeq: " + m.Get("CSeq"),
		a.contact(),
	}, sdp))
	return m
}

// PressKey sends a DTMF digit in an INFO.
func (a *Agent) PressKey(key string) {
	a.T.Helper()
	a.Gets(200, strings.Replace(a.Compose("INFO", "Signal="+key), "application/sdp", "application/dtmf-relay", 1))
}
