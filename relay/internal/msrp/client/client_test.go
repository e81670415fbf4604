package client_test

import (
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/relay/internal/msrp"
	"github.com/talkstick/talkstick/relay/internal/msrp/client"
)

// ample is longer than anything takes on a loaded machine.
const ample = 30 * time.Second

const localPath = "msrp://127.0.0.1:9/handset;tcp"

// relay is the far end of a client, which a test drives frame by frame.
type relay struct {
	t        *testing.T
	listener *net.TCPListener
	path     string
	socket   net.Conn
	in       *msrp.Reader
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// result is the outcome of a call that runs while the test plays the relay.
type result[T any] struct {
	value T
	err   error
}

func inBackground[T any](call func() (T, error)) <-chan result[T] {
	done := make(chan result[T], 1)
	go func() {
		value, err := call()
		done <- result[T]{value, err}
	}()
	return done
}

// dial connects a client, and answers its binding SEND with that status.
func dial(t *testing.T, status int) (*client.Conn, *relay, error) {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	check(t, err)
	t.Cleanup(func() { listener.Close() })
	r := &relay{t: t, listener: listener, path: msrp.NewPath(listener.Addr().String(), false)}
	dialled := inBackground(func() (*client.Conn, error) {
		return client.Dial(t.Context(), client.Config{LocalPath: localPath, RemotePath: r.path})
	})
	r.accept(status)
	got := <-dialled
	return got.value, r, got.err
}

func connect(t *testing.T) (*client.Conn, *relay) {
	c, r, err := dial(t, 200)
	check(t, err)
	t.Cleanup(func() { c.Close() })
	return c, r
}

func (r *relay) accept(status int) {
	r.t.Helper()
	check(r.t, r.listener.SetDeadline(time.Now().Add(ample)))
	socket, err := r.listener.Accept()
	check(r.t, err)
	r.t.Cleanup(func() { socket.Close() })
	check(r.t, socket.SetDeadline(time.Now().Add(ample)))
	r.socket = socket
	r.in = msrp.NewReader(socket)
	r.answer(r.expectSend("1-0/0", "", msrp.Complete), status)
}

func (r *relay) reconnect(status int) {
	r.t.Helper()
	r.socket.Close()
	r.accept(status)
}

func (r *relay) next() msrp.Frame {
	r.t.Helper()
	h, err := r.in.Next()
	check(r.t, err)
	body, err := io.ReadAll(r.in)
	check(r.t, err)
	return msrp.Frame{Head: *h, Body: body, Flag: r.in.Flag()}
}

func (r *relay) expectSend(span, body string, flag msrp.Flag) msrp.Frame {
	r.t.Helper()
	f := r.next()
	if f.Method != msrp.Send || f.Range.String() != span || string(f.Body) != body || f.Flag != flag {
		r.t.Fatalf("got %q%c in %+v, want %s %q%c", f.Body, f.Flag, f.Head, span, body, flag)
	}
	return f
}

func (r *relay) answer(f msrp.Frame, status int) {
	r.t.Helper()
	response := msrp.Frame{Head: *f.Response(status)}
	_, err := response.WriteTo(r.socket)
	check(r.t, err)
}

func (r *relay) request(method, to, rest string, flag byte) {
	r.t.Helper()
	_, err := fmt.Fprintf(r.socket, "MSRP tid1 %s\r\nTo-Path: %s\r\nFrom-Path: %s\r\n%s-------tid1%c\r\n",
		method, to, r.path, rest, flag)
	check(r.t, err)
}

func (r *relay) expectStatus(status int) {
	r.t.Helper()
	if f := r.next(); f.Method != "" || f.Status != status {
		r.t.Fatalf("got %+v, want response %d", f.Head, status)
	}
}

// send sends a chunk, and checks the client's response.
func (r *relay) send(id, span, body string, flag byte, want int) {
	r.t.Helper()
	rest := fmt.Sprintf("Message-ID: %s\r\nByte-Range: %s\r\nContent-Type: text/plain\r\n\r\n%s\r\n", id, span, body)
	r.request("SEND", localPath, rest, flag)
	r.expectStatus(want)
}

func expectMessage(t *testing.T, c *client.Conn, want string, wantErr error) {
	t.Helper()
	m, err := c.Receive(t.Context())
	check(t, err)
	body, err := io.ReadAll(m)
	if string(body) != want || !errors.Is(err, wantErr) {
		t.Errorf("read %q, %v; want %q, %v", body, err, want, wantErr)
	}
}

func expectRefusal(t *testing.T, err error, status int) {
	t.Helper()
	if refusal, ok := errors.AsType[*client.StatusError](err); !ok || refusal.Status != status {
		t.Errorf("error = %v, want status %d", err, status)
	}
}

func send(t *testing.T, c *client.Conn, m client.Outgoing) <-chan result[string] {
	return inBackground(func() (string, error) { return c.Send(t.Context(), m) })
}

func TestRefusedPathFailsTheDial(t *testing.T) {
	_, _, err := dial(t, 481)
	expectRefusal(t, err, 481)
}

func TestPathRefusedOnAReconnectionEndsTheSession(t *testing.T) {
	c, r := connect(t)
	r.reconnect(481)
	_, err := c.Receive(t.Context())
	expectRefusal(t, err, 481)
	if _, open := <-c.Reports(); open {
		t.Error("the reports have not ended")
	}
}

func TestOnlyUnansweredChunksAreRepeatedOnANewConnection(t *testing.T) {
	c, r := connect(t)
	body := io.MultiReader(strings.NewReader("ab"), strings.NewReader("cd"))
	sent := send(t, c, client.Outgoing{Body: body, Size: 4})
	first := r.expectSend("1-2/4", "ab", msrp.More)
	r.expectSend("3-4/4", "cd", msrp.Complete)
	r.answer(first, 200)
	r.reconnect(200)
	r.answer(r.expectSend("3-4/4", "cd", msrp.Complete), 200)
	if got := <-sent; got.err != nil || got.value != first.MessageID {
		t.Errorf("Send = %+v, want %s", got, first.MessageID)
	}
}

func TestMessageOfUnknownSizeEndsWithItsTotal(t *testing.T) {
	c, r := connect(t)
	sent := send(t, c, client.Outgoing{Body: strings.NewReader("ab")})
	r.answer(r.expectSend("1-2/*", "ab", msrp.More), 200)
	r.answer(r.expectSend("3-2/2", "", msrp.Complete), 200)
	check(t, (<-sent).err)
}

func TestRefusedMessageIsAborted(t *testing.T) {
	c, r := connect(t)
	sent := send(t, c, client.Outgoing{Body: strings.NewReader("ab"), Size: 2})
	r.answer(r.expectSend("1-2/2", "ab", msrp.Complete), 403)
	r.answer(r.expectSend("3-2/2", "", msrp.Aborted), 200)
	expectRefusal(t, (<-sent).err, 403)
}

func TestRepeatedBytesAndMessagesArePassedOnOnce(t *testing.T) {
	c, r := connect(t)
	r.send("m1", "1-2/4", "ab", '+', 200)
	r.reconnect(200)
	r.send("m1", "1-4/4", "abcd", '$', 200)
	r.send("m1", "1-4/4", "abcd", '$', 200)
	r.send("m2", "1-4/4", "next", '$', 200)
	expectMessage(t, c, "abcd", nil)
	expectMessage(t, c, "next", nil)
}

func TestBrokenMessageNeverReadsAsWhole(t *testing.T) {
	for name, test := range map[string]struct {
		span, body string
		flag       byte
		status     int
		read       string
		err        error
	}{
		"gap":     {"5-6/6", "ef", '$', 413, "ab", client.ErrGap},
		"short":   {"3-4/6", "cd", '$', 413, "abcd", client.ErrGap},
		"aborted": {"3-4/6", "cd", '#', 200, "abcd", client.ErrAborted},
	} {
		t.Run(name, func(t *testing.T) {
			c, r := connect(t)
			r.send("m1", "1-2/6", "ab", '+', 200)
			r.send("m1", test.span, test.body, test.flag, test.status)
			expectMessage(t, c, test.read, test.err)
		})
	}
}

func TestClosedMessageIsDeclined(t *testing.T) {
	c, r := connect(t)
	r.send("m1", "1-2/4", "ab", '+', 200)
	m, err := c.Receive(t.Context())
	check(t, err)
	check(t, m.Close())
	r.send("m1", "3-4/4", "cd", '$', 413)
}

func TestReaderThatGivesUpIsToldTrulyWhetherItHasTheWholeMessage(t *testing.T) {
	closeIt := func(m *client.Incoming) { check(t, m.Close()) }
	for _, c := range []struct {
		span    string
		flag    byte
		giveUp  func(*client.Incoming)
		want    string
		wantErr error
	}{
		{"1-2/2", '$', (*client.Incoming).StopWaiting, "ab", nil},
		{"1-2/4", '+', (*client.Incoming).StopWaiting, "ab", io.ErrClosedPipe},
		{"1-2/2", '$', closeIt, "", io.ErrClosedPipe},
	} {
		conn, r := connect(t)
		r.send("m1", c.span, "ab", c.flag, 200)
		m, err := conn.Receive(t.Context())
		check(t, err)
		c.giveUp(m)
		if body, err := io.ReadAll(m); string(body) != c.want || !errors.Is(err, c.wantErr) {
			t.Errorf("%s: read %q, %v; want %q, %v", c.span, body, err, c.want, c.wantErr)
		}
	}
}

func TestBadRequestsAreRefusedAndTheSessionGoesOn(t *testing.T) {
	c, r := connect(t)
	r.request("SEND", "msrp://127.0.0.1:9/another;tcp", "", '$')
	r.expectStatus(481)
	r.request("NICKNAME", localPath, "", '$')
	r.expectStatus(501)
	r.send("m1", "9-2/2", "ab", '$', 400)
	r.send("m2", "1-2/2", "ok", '$', 200)
	expectMessage(t, c, "ok", nil)
}

func TestReportsGoBothWays(t *testing.T) {
	c, r := connect(t)
	r.request("REPORT", localPath, "Message-ID: m1\r\nByte-Range: 1-2/4\r\nStatus: 000 200 OK\r\n", '$')
	want := client.Report{MessageID: "m1", Status: 200, Comment: "OK", Bytes: 2, Total: 4}
	if got := <-c.Reports(); got != want {
		t.Errorf("report = %+v, want %+v", got, want)
	}

	r.request("SEND", localPath, "Message-ID: m2\r\nSuccess-Report: yes\r\nContent-Type: a/b\r\n\r\nhi\r\n", '$')
	r.expectStatus(200)
	if f := r.next(); f.Method != msrp.Report || f.MessageID != "m2" || f.Range.String() != "1-2/2" {
		t.Errorf("got %+v, want a REPORT on all of m2", f.Head)
	}
}

func TestCloseEndsWaitingCalls(t *testing.T) {
	c, _ := connect(t)
	received := inBackground(func() (*client.Incoming, error) { return c.Receive(t.Context()) })
	check(t, c.Close())
	if err := (<-received).err; !errors.Is(err, net.ErrClosed) {
		t.Errorf("Receive = %v, want net.ErrClosed", err)
	}
}
