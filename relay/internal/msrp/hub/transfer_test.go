package hub_test

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/msrp"
	"github.com/talkstick/talkstick/relay/internal/msrp/client"
	"github.com/talkstick/talkstick/relay/internal/msrp/hub"
)

func noise(size int64) io.Reader { return io.LimitReader(rand.NewChaCha8([32]byte{}), size) }

func digest(r io.Reader) (string, error) {
	sum := crc32.NewIEEE()
	n, err := io.Copy(sum, r)
	return fmt.Sprintf("%d bytes, CRC %x", n, sum.Sum32()), err
}

// transfer sends noise, checks what each recipient reads, and returns the sender's reports.
func transfer(t testing.TB, size int64, known bool, sender *client.Conn, recipients ...*client.Conn) []client.Report {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 4*ample)
	defer cancel()
	digests := make(chan string, len(recipients))
	for _, recipient := range recipients {
		go func() {
			var got string
			m, err := recipient.Receive(ctx)
			if err == nil {
				got, err = digest(m)
			}
			digests <- fmt.Sprint(got, err)
		}()
	}
	message := client.Outgoing{Body: noise(size), SuccessReport: true}
	if known {
		message.Size = size
	}
	id, err := sender.Send(ctx, message)
	check(t, err)
	want := fmt.Sprint(digest(noise(size)))
	for range recipients {
		if got := <-digests; got != want {
			t.Fatalf("received %s, want %s", got, want)
		}
	}
	return reportsOn(t, sender, id)
}

func reportsOn(t testing.TB, sender *client.Conn, id string) (reports []client.Report) {
	t.Helper()
	for len(reports) == 0 || !reports[len(reports)-1].Final {
		select {
		case report := <-sender.Reports():
			if report.MessageID == id {
				reports = append(reports, report)
			}
		case <-time.After(ample):
			t.Fatalf("no final report after %+v", reports)
		}
	}
	return reports
}

func expectFinal(t testing.TB, reports []client.Report, status int, comment string) {
	t.Helper()
	if final := reports[len(reports)-1]; final.Status != status || final.Comment != comment {
		t.Errorf("final report = %+v, want %d %s", final, status, comment)
	}
}

func TestFileCrossesWithProgress(t *testing.T) {
	const size = 5<<20 + 1
	r := newRig(t, hub.Config{}, "alice", "bob", "carol")
	alice, bob, carol := r.handset("alice"), r.handset("bob"), r.handset("carol")
	for _, known := range []bool{true, false} {
		reports := transfer(t, size, known, alice, bob, carol)
		expectFinal(t, reports, 200, "Delivered to 2 of 2")
		last := len(reports) - 1
		if last == 0 || reports[0].Bytes >= size || reports[last].Bytes != size || reports[last].Total != size {
			t.Errorf("reports = %+v", reports)
		}
	}
}

func TestStalledRecipientDoesNotHoldUpShortMessages(t *testing.T) {
	r := newRig(t, hub.Config{MaxLag: 200 * time.Millisecond, ResponseTimeout: time.Hour}, "alice", "bob", "carol")
	alice, bob := r.bound("alice"), r.bound("bob")
	r.bound("carol")
	body := strings.Repeat("x", 100<<10)
	for range 300 { // more than carol's window and the sockets' buffers hold
		alice.write(alice.chunk("1-*/*", "Failure-Report: no\r\n", body, '$'))
		bob.answer(bob.expectChunk(body, msrp.Complete), 200)
	}
	r.awaitTransportEvent("carol", controller.TooSlow)
}

// flaky forwards connections to address, and breaks each after limit bytes in either direction.
func flaky(t *testing.T, address string, limit int64) (string, *atomic.Int32) {
	listener := listen(t)
	connections := new(atomic.Int32)
	pump := func(to, from net.Conn) {
		_, _ = io.CopyN(to, from, limit) // However it ends, both sides are closed.
		to.Close()
		from.Close()
	}
	go func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			far, err := net.Dial("tcp", address)
			if err != nil {
				near.Close()
				continue
			}
			connections.Add(1)
			go pump(near, far)
			go pump(far, near)
		}
	}()
	return listener.Addr().String(), connections
}

func TestTransferSurvivesLostConnections(t *testing.T) {
	r := newRig(t, hub.Config{ReconnectTimeout: ample}, "alice", "bob")
	proxy, connections := flaky(t, r.address, 3<<20)
	through := func(who string) *client.Conn {
		peer := r.peer(who)
		proxied := strings.Replace(peer.LocalPath, r.address, proxy, 1)
		return dial(t, client.Config{LocalPath: peer.RemotePath, RemotePath: proxied})
	}
	expectFinal(t, transfer(t, 5<<20, true, through("alice"), through("bob")), 200, "Delivered to 1 of 1")
	if n := connections.Load(); n < 4 {
		t.Errorf("only %d connections were used", n)
	}
}

func TestCancelledSendIsAborted(t *testing.T) {
	r := newRig(t, hub.Config{}, "alice", "bob")
	alice, bob := r.handset("alice"), r.handset("bob")
	rest, feed := io.Pipe()
	defer feed.Close()
	ctx, cancel := context.WithCancel(t.Context())
	sent := make(chan error, 1)
	go func() {
		_, err := alice.Send(ctx, client.Outgoing{Body: io.MultiReader(strings.NewReader("start"), rest)})
		sent <- err
	}()
	m, err := bob.Receive(t.Context())
	cancel()
	check(t, err)
	if body, err := io.ReadAll(m); string(body) != "start" || !errors.Is(err, client.ErrAborted) {
		t.Errorf("bob read %q, %v", body, err)
	}
	if err := <-sent; !errors.Is(err, context.Canceled) {
		t.Errorf("Send = %v", err)
	}
}

func expectRefusal(t *testing.T, err error, status int) {
	t.Helper()
	if refusal, ok := errors.AsType[*client.StatusError](err); !ok || refusal.Status != status {
		t.Errorf("error = %v, want status %d", err, status)
	}
}

func TestHandsetIsToldWhatWentWrong(t *testing.T) {
	r := newRig(t, hub.Config{}, "alice", "bob", "carol")
	alice, bob, carol := r.handset("alice"), r.handset("bob"), r.handset("carol")
	_, err := bob.Send(t.Context(), client.Outgoing{Body: noise(9)})
	expectRefusal(t, err, 403)
	unknown := client.Config{LocalPath: r.peer("bob").RemotePath, RemotePath: msrp.NewPath(r.address, false)}
	_, err = client.Dial(t.Context(), unknown)
	expectRefusal(t, err, 481)

	r.apply(controller.Event{Kind: controller.Leave, Who: "carol"})
	r.apply(controller.Event{Kind: controller.Left, Who: "carol"})
	_, err = carol.Receive(t.Context())
	expectRefusal(t, err, 481)

	go func() {
		if m, err := bob.Receive(t.Context()); err == nil {
			m.Close()
		}
	}()
	_, err = alice.Send(t.Context(), client.Outgoing{Body: noise(1 << 30)})
	expectRefusal(t, err, 413)
	r.awaitTransportEvent("bob", controller.Declined)

	for want, message := range map[error]client.Outgoing{
		client.ErrEmpty:     {Body: new(bytes.Buffer)},
		io.ErrUnexpectedEOF: {Body: noise(5), Size: 9},
		msrp.ErrHeader:      {Body: noise(5), ContentType: "a/b\r\nEvil: yes"},
	} {
		if _, err := alice.Send(t.Context(), message); !errors.Is(err, want) {
			t.Errorf("Send = %v, want %v", err, want)
		}
	}
}

func TestTLS(t *testing.T) {
	issuer := httptest.NewTLSServer(nil) // for its certificate
	issuer.Close()
	r := newRig(t, hub.Config{}, "alice", "bob")
	listener := listen(t)
	go r.server.Serve(tls.NewListener(listener, &tls.Config{Certificates: issuer.TLS.Certificates}))
	r.setPeer("alice", func(p *hub.Peer) { p.LocalPath = msrp.NewPath(listener.Addr().String(), true) })
	config := client.Config{LocalPath: r.peer("alice").RemotePath, RemotePath: r.peer("alice").LocalPath}
	if _, err := client.Dial(t.Context(), config); err == nil {
		t.Error("an unknown certificate was trusted")
	}
	plain := r.socket("alice")
	plain.write(plain.request("SEND", "", '$'))
	plain.expectStatus(403)

	config.TLS = issuer.Client().Transport.(*http.Transport).TLSClientConfig
	expectFinal(t, transfer(t, 1<<20, true, dial(t, config), r.handset("bob")), 200, "Delivered to 1 of 1")
}

// participating puts a second relay between who's handset and r, which it reaches at address.
func participating(t *testing.T, r *rig, who, address string) *rig {
	pf := newRig(t, hub.Config{ReconnectTimeout: ample}, who, "upstream")
	pf.setPeer("upstream", func(p *hub.Peer) {
		p.Dial = true
		p.RemotePath = strings.Replace(r.peer(who).LocalPath, r.address, address, 1)
	})
	path := pf.peer("upstream").LocalPath
	r.setPeer(who, func(p *hub.Peer) { p.RemotePath = path })
	opposite := map[string]string{who: "upstream", "upstream": who}
	pf.locked(func() {
		pf.reduce = func(ev *controller.Event, out *controller.Outcome) {
			if ev.Kind != controller.ChunkIn {
				return
			}
			if ev.Chunk.Offset+ev.Chunk.Size > 0 {
				to := opposite[ev.Who]
				out.Add(controller.Action{Kind: controller.Deliver, Who: to, MessageID: ev.Chunk.MessageID})
			} else {
				out.Add(controller.Action{Kind: controller.Respond, Who: ev.Who, Status: 200})
			}
		}
	})
	return pf
}

func TestParticipatingFunction(t *testing.T) {
	r := newRig(t, hub.Config{ReconnectTimeout: ample}, "alice", "bob", "carol")
	proxy, connections := flaky(t, r.address, 3<<20)
	behindAlice := participating(t, r, "alice", proxy)
	behindBob := participating(t, r, "bob", r.address)
	behindBob.server.Connect(behindBob.peer("upstream")) // The other is dialled by its first message.
	alice := behindAlice.handset("alice")
	bob := behindBob.handset("bob")
	carolsHandset := r.handset("carol")

	expectFinal(t, transfer(t, 4<<20, true, alice, bob, carolsHandset), 200, "Delivered to 1 of 1")
	if n := connections.Load(); n < 2 {
		t.Errorf("dialled %d times, want a redial", n)
	}

	id, err := bob.Send(t.Context(), client.Outgoing{Body: noise(9), Size: 9})
	expectRefusal(t, err, 403)
	expectFinal(t, reportsOn(t, bob, id), 403, "Delivered to 0 of 1")

	// A failure beyond the controlling relay comes after that relay's 200s.
	r.hold("bob")
	carolsHandset.Close()
	carol := r.bound("carol")
	id, err = alice.Send(t.Context(), client.Outgoing{Body: strings.NewReader("x"), Size: 1})
	check(t, err)
	carol.answer(carol.expectChunk("x", msrp.Complete), 415)
	expectFinal(t, reportsOn(t, alice, id), 415, "Delivered to 0 of 1")
}
