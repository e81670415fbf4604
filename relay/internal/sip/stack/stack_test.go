package stack

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
)

// ample is longer than anything takes on a loaded machine.
const ample = 30 * time.Second

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// serve starts a stack on loopback. A nil handler admits nothing.
func serve(t *testing.T, handle func(*Incoming)) *Stack {
	s, err := Listen("127.0.0.1:0", "", nil, Config{
		Host: func(bound, _ netip.Addr) string { return bound.String() },
		Admit: func(in *Incoming) func() {
			if handle == nil {
				return nil
			}
			return func() { handle(in) }
		},
	})
	check(t, err)
	t.Cleanup(s.Close)
	s.Serve()
	return s
}

func flowTo(s *Stack, transport string) Flow {
	return Flow{Transport: transport, Remote: s.udp.LocalAddr().String()}
}

func newRequest(method sip.RequestMethod) *sip.Request {
	d := NewUACDialog("", "sip:alice@example.com", "sip:bob@example.com", "sip:bob@example.com", Flow{})
	return d.Next(method)
}

func answerOK(in *Incoming) { in.Respond(in.Response(sip.StatusOK)) }

// peer writes raw text to a stack.
type peer struct {
	t    *testing.T
	conn net.Conn
	in   *bufio.Reader
}

func dial(t *testing.T, s *Stack, network string) *peer {
	conn, err := net.Dial(network, s.udp.LocalAddr().String())
	check(t, err)
	t.Cleanup(func() { conn.Close() })
	check(t, conn.SetDeadline(time.Now().Add(ample)))
	return &peer{t, conn, bufio.NewReader(conn)}
}

func (p *peer) write(text string) {
	p.t.Helper()
	_, err := io.WriteString(p.conn, text)
	check(p.t, err)
}

// expect reads the next final response.
func (p *peer) expect(status int) frame {
	p.t.Helper()
	for {
		f, err := readFrame(p.in, true)
		check(p.t, err)
		if strings.HasPrefix(f.start, "SIP/2.0 100") {
			continue
		}
		if !strings.HasPrefix(f.start, fmt.Sprint("SIP/2.0 ", status)) {
			p.t.Fatalf("got %+v, want %d", f, status)
		}
		return f
	}
}

func TestRequestIsAnsweredOverEachTransport(t *testing.T) {
	caller, callee := serve(t, nil), serve(t, answerOK)
	for _, transport := range []string{UDP, TCP} {
		for _, method := range []sip.RequestMethod{sip.OPTIONS, sip.INVITE} {
			response, err := caller.Request(t.Context(), newRequest(method), flowTo(callee, transport))
			if err != nil || response.StatusCode != sip.StatusOK {
				t.Errorf("%s over %s: %v, %v", method, transport, response, err)
			}
		}
	}
	if !caller.Connected(flowTo(callee, TCP)) {
		t.Error("the connection was not kept")
	}
}

func TestRetransmissionGetsTheSameAnswerWithoutASecondHandler(t *testing.T) {
	for _, status := range []int{sip.StatusOK, sip.StatusBusyHere} {
		var handled atomic.Int32
		p := dial(t, serve(t, func(in *Incoming) {
			handled.Add(1)
			in.Respond(in.Response(status))
		}), "udp")
		p.write(invite)
		first := p.expect(status)
		p.write(invite)
		if second := p.expect(status); second.first("to") != first.first("to") || handled.Load() != 1 {
			t.Errorf("%d handlers answered %+v and %+v", handled.Load(), first, second)
		}
	}
}

func TestAbandonedInviteIsCancelled(t *testing.T) {
	ctx, abandon := context.WithCancel(t.Context())
	defer abandon()
	caller := serve(t, nil)
	callee := serve(t, func(in *Incoming) {
		if !caller.Looped(in.Request) || caller.Looped(newRequest(sip.INVITE)) {
			t.Error("the caller cannot tell its own INVITE from another")
		}
		abandon()
		in.Respond(in.Response(sip.StatusRinging))
		select {
		case <-in.Cancelled:
			in.Respond(in.Response(sip.StatusRequestTerminated))
		case <-t.Context().Done():
		}
	})
	response, err := caller.Request(ctx, newRequest(sip.INVITE), flowTo(callee, UDP))
	if err != nil || response.StatusCode != sip.StatusRequestTerminated {
		t.Errorf("Request = %v, %v; want 487", response, err)
	}
}

func TestMalformedRequestIsToldWhy(t *testing.T) {
	s := serve(t, answerOK)
	for _, test := range []struct {
		old, new string
		status   int
		reason   string
	}{
		{"i: 1\r\n", "", 400, "Call-ID is missing"},
		{"1 INVITE", "1 BYE", 400, "another method"},
		{"l: 3", "l: x", 400, "not a number"},
		{"l: 3", "l: 9", 400, "shorter"},
		{"l: 3", "l: 99999", 513, "is over"},
		{"l: 3", "no colon\r\nl: 3", 400, "no colon"},
		{"com SIP/2.0", "com SIP/3.0", 400, "first line"},
	} {
		p := dial(t, s, "udp")
		p.write(strings.Replace(invite, test.old, test.new, 1))
		answer := p.expect(test.status)
		if warning := answer.first("warning"); !strings.Contains(warning, test.reason) {
			t.Errorf("%q: the warning is %s, want %q", test.new, warning, test.reason)
		}
	}
}

func TestConnectionAnswersPingsAndEndsWithItsFraming(t *testing.T) {
	p := dial(t, serve(t, answerOK), "tcp")
	p.write("\r\n\r\n")
	if pong, err := p.in.ReadString('\n'); pong != "\r\n" {
		t.Fatalf("a ping got %q, %v", pong, err)
	}
	p.write(invite + strings.Replace(invite, "l: 3", "l: x", 1))
	rest, _ := io.ReadAll(p.in) // a reset ends it too
	if !strings.Contains(string(rest), "SIP/2.0 400") {
		t.Errorf("the connection ended with %q, want a 400", rest)
	}
}

func TestCloseEndsRequestsAndWaitsForHandlers(t *testing.T) {
	entered := make(chan struct{})
	var finished atomic.Bool
	s := serve(t, func(in *Incoming) {
		close(entered)
		<-in.stack.ctx.Done()
		answerOK(in)
		finished.Store(true)
	})
	failed := make(chan error)
	go func() {
		_, err := s.Request(t.Context(), newRequest(sip.INVITE), flowTo(s, TCP))
		failed <- err
	}()
	<-entered
	s.Close()
	if !finished.Load() {
		t.Error("Close returned before the handler")
	}
	if err := <-failed; !errors.Is(err, ErrClosed) {
		t.Errorf("Request = %v, want ErrClosed", err)
	}
	if len(s.incoming)+len(s.outgoing)+len(s.conns)+len(s.unadmitted) > 0 {
		t.Errorf("left over: %v %v %v %v", s.incoming, s.outgoing, s.conns, s.unadmitted)
	}
}
