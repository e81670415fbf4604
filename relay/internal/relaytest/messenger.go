package relaytest

import (
	"bufio"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"os"
	"strconv"
	"strings"
	"time"
)

// Messenger is a peer with an MSRP client that shares no code with the relay's.
type Messenger struct {
	*Peer
	Conn net.Conn
	In   *bufio.Reader
	TLS  *tls.Config // set it before dialling, for msrps

	transactions int
}

// Frame is an MSRP request or response.
type Frame struct {
	Transaction string
	Kind        string // SEND, REPORT or a status with its comment
	Headers     map[string]string
	Body        string
	Flag        byte
}

func msrpPath(id string) string { return fmt.Sprintf("msrp://%s.invalid:7654/%[1]s;tcp", id) }

// OwnPath is the field of a join that gives a messenger's MSRP path.
func OwnPath(id string) string { return fmt.Sprintf(`"msrp": %q`, msrpPath(id)) }

// Messenger joins session s with an MSRP path, connects and binds.
func (r *Relay) Messenger(id string, fields ...string) *Messenger {
	r.T.Helper()
	m := &Messenger{Peer: r.Join("s", id, append([]string{OwnPath(id)}, fields...)...)}
	return m.Connect()
}

// Connect dials, and binds the connection with an empty SEND.
func (m *Messenger) Connect() *Messenger {
	m.T.Helper()
	m.Dial()
	m.Write(m.Request("bind", "1-0/0", "", '$'))
	m.Answered(200)
	return m
}

// Dial opens a new connection to the relay's path.
func (m *Messenger) Dial() {
	m.T.Helper()
	conn, err := net.Dial("tcp", strings.Split(m.Server.MSRP, "/")[2])
	Must(m.T, err)
	m.T.Cleanup(func() { conn.Close() })
	Must(m.T, conn.SetDeadline(time.Now().Add(2*Timeout)))
	m.Conn = conn
	if m.TLS != nil {
		m.Conn = tls.Client(conn, m.TLS)
	}
	m.In = bufio.NewReader(m.Conn)
}

// Request returns a SEND. Further headers come without their CRLF.
func (m *Messenger) Request(message, byteRange, body string, flag byte, headers ...string) string {
	m.transactions++
	transaction := fmt.Sprintf("%s%04d", m.ID, m.transactions)
	lines := []string{
		"MSRP " + transaction + " SEND",
		"To-Path: " + m.Server.MSRP,
		"From-Path: " + msrpPath(m.ID),
		"Message-ID: " + message,
		"Byte-Range: " + byteRange,
	}
	lines = append(lines, headers...)
	if body != "" {
		lines = append(lines, "Content-Type: application/octet-stream", "", body)
	}
	lines = append(lines, "-------"+transaction+string(flag))
	return strings.Join(lines, "\r\n") + "\r\n"
}

// Write sends any text.
func (m *Messenger) Write(text string) {
	m.T.Helper()
	_, err := io.WriteString(m.Conn, text)
	Must(m.T, err)
}

// Chunk sends a SEND that must be accepted.
func (m *Messenger) Chunk(message, byteRange, body string, flag byte, headers ...string) {
	m.T.Helper()
	m.Write(m.Request(message, byteRange, body, flag, headers...))
	m.Answered(200)
}

// Say sends a whole message, whose id is its text.
func (m *Messenger) Say(text string, headers ...string) {
	m.T.Helper()
	m.Chunk(text, fmt.Sprintf("1-%d/%[1]d", len(text)), text, '$', headers...)
}

func (m *Messenger) readLine() string {
	m.T.Helper()
	line, err := m.In.ReadString('\n')
	Must(m.T, err)
	return line
}

// Read returns the next frame.
func (m *Messenger) Read() Frame {
	m.T.Helper()
	start := strings.SplitN(strings.TrimSpace(m.readLine()), " ", 3)
	f := Frame{Transaction: start[1], Kind: start[2], Headers: map[string]string{}}
	var body strings.Builder
	inBody := false
	for {
		line := m.readLine()
		rest, isEnd := strings.CutPrefix(line, "-------"+f.Transaction)
		switch {
		case isEnd:
			f.Body = strings.TrimSuffix(body.String(), "\r\n")
			f.Flag = rest[0]
			return f
		case inBody:
			body.WriteString(line)
		case line == "\r\n":
			inBody = true
		default:
			name, value, _ := strings.Cut(strings.TrimSpace(line), ": ")
			f.Headers[name] = value
		}
	}
}

// Answered asserts that the next frame is a response with that status.
func (m *Messenger) Answered(status int) {
	m.T.Helper()
	if f := m.Read(); !strings.HasPrefix(f.Kind, strconv.Itoa(status)) {
		m.T.Fatalf("%s should be answered %d, and got %.200v", m.ID, status, f)
	}
}

// Reported asserts that the next frame is a REPORT with that status and comment.
func (m *Messenger) Reported(status string) {
	m.T.Helper()
	if f := m.Read(); f.Kind != "REPORT" || f.Headers["Status"] != "000 "+status {
		m.T.Fatalf("%s should get the report %q, and got %.200v", m.ID, status, f)
	}
}

// Answer accepts a SEND.
func (m *Messenger) Answer(f Frame) {
	m.T.Helper()
	const response = "MSRP %s 200 OK\r\nTo-Path: %s\r\nFrom-Path: %s\r\n-------%[1]s$\r\n"
	m.Write(fmt.Sprintf(response, f.Transaction, f.Headers["From-Path"], f.Headers["To-Path"]))
}

// Gets is GetsUnanswered, and then accepts each SEND. It returns the first.
func (m *Messenger) Gets(want string, flag byte) Frame {
	m.T.Helper()
	frames := m.GetsUnanswered(want, flag)
	for _, f := range frames {
		m.Answer(f)
	}
	return frames[0]
}

// GetsUnanswered reads SENDs up to one with that flag, and asserts their bytes.
func (m *Messenger) GetsUnanswered(want string, flag byte) (frames []Frame) {
	m.T.Helper()
	var got strings.Builder
	for {
		f := m.Read()
		frames = append(frames, f)
		got.WriteString(f.Body)
		if f.Kind == "SEND" && f.Flag == '+' && (flag != '+' || got.Len() < len(want)) {
			continue
		}
		if f.Kind != "SEND" || got.String() != want || f.Flag != flag {
			m.T.Fatalf("%s should get %.40q %c, and got %s %.40q %c", m.ID, want, flag, f.Kind, got.String(), f.Flag)
		}
		return frames
	}
}

// IsDisconnected asserts that the relay closes the connection with nothing more to say.
func (m *Messenger) IsDisconnected() {
	m.T.Helper()
	if rest, err := io.ReadAll(m.In); len(rest) > 0 || os.IsTimeout(err) {
		m.T.Fatalf("%s should be disconnected, and got %.200q, %v", m.ID, rest, err)
	}
}
