package hub_test

import (
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/msrp"
	"github.com/talkstick/talkstick/relay/internal/msrp/hub"
)

const wantsSuccess = "Success-Report: yes\r\n"

func TestSameBytesArriveHoweverTheyAreWritten(t *testing.T) {
	r := newRig(t, hub.Config{}, "alice", "bob")
	alice, bob := r.bound("alice"), r.bound("bob")
	bodies := []string{"one\xff\xfe", "\r\n-------other$\r\n", "\x00three\r"}
	sends := alice.chunk("1-5/29", "", bodies[0], '+') +
		alice.chunk("6-22/29", "", bodies[1], '+') +
		alice.chunk("23-29/29", "", bodies[2], '$')
	for _, step := range []int{1, len(sends)} {
		for i := 0; i < len(sends); i += step {
			alice.write(sends[i : i+step])
		}
		for range bodies {
			alice.expectStatus(200)
		}
		bob.answer(bob.expectChunk(strings.Join(bodies, ""), msrp.Complete), 200)
	}
}

func TestBytesGoOnWhileTheSenderPauses(t *testing.T) {
	r := newRig(t, hub.Config{}, "alice", "bob")
	alice, bob := r.bound("alice"), r.bound("bob")
	start, rest, _ := strings.Cut(alice.chunk("1-*/*", "", "first|second", '$'), "|")
	alice.write(start)
	bob.expectChunk("first", msrp.More)
	alice.write(rest)
	if f := bob.expectChunk("second", msrp.Complete); f.Range.String() != "6-11/11" {
		t.Errorf("Byte-Range = %v", f.Range)
	}
	alice.expectStatus(200)
	alice.write(alice.request("NICKNAME", "", '$'))
	alice.expectStatus(501) // and not a second 200
}

func TestRecipientLearnsNothingOfTheSender(t *testing.T) {
	disposition := msrp.Header{Name: "Content-Disposition", Value: "inline"}
	for private, want := range map[bool][]msrp.Header{
		false: {disposition, {Name: "Content-ID", Value: "<1@alice>"}},
		true:  {disposition},
	} {
		r := newRig(t, hub.Config{}, "alice", "bob")
		r.setPeer("alice", func(p *hub.Peer) { p.Private = private })
		alice, bob := r.bound("alice"), r.bound("bob")
		const headers = "X-From: alice\r\nContent-Disposition: inline\r\nContent-ID: <1@alice>\r\n"
		alice.write(alice.chunk("1-2/2", headers, "hi", '$'))
		f := bob.expectChunk("hi", msrp.Complete)
		ownLeg := f.To == bob.peer.RemotePath && f.From == bob.peer.LocalPath && f.Transaction != "tid1" &&
			f.MessageID != "m001"
		if !ownLeg || f.ContentType != "text/plain" || !reflect.DeepEqual(f.Other, want) {
			t.Errorf("private=%v: bob got %+v", private, f.Head)
		}
	}
}

func TestTwoSendersMayUseOneMessageID(t *testing.T) {
	r := newRig(t, hub.Config{}, "alice", "bob", "carol")
	alice, bob, carol := r.bound("alice"), r.bound("bob"), r.bound("carol")
	alice.write(alice.chunk("1-1/1", "", "a", '$'))
	first := carol.expectChunk("a", msrp.Complete)
	r.say("alice", mbcp.Release{})
	r.say("bob", mbcp.Request{})
	bob.write(bob.chunk("1-1/1", "", "b", '$'))
	if second := carol.expectChunk("b", msrp.Complete); first.MessageID == second.MessageID {
		t.Errorf("both arrived as %s", first.MessageID)
	}
}

func TestFailureReportChoosesTheResponses(t *testing.T) {
	r := newRig(t, hub.Config{}, "alice", "bob", "carol")
	r.hold("alice")
	alice, bob := r.bound("alice"), r.bound("bob")
	for _, c := range []struct {
		sender *wire
		wish   string
		want   []int
	}{
		{bob, "yes", []int{403}}, {bob, "partial", []int{403}}, {bob, "no", nil},
		{alice, "yes", []int{200}}, {alice, "partial", nil}, {alice, "no", nil},
	} {
		c.sender.write(c.sender.chunk("1-*/*", "Failure-Report: "+c.wish+"\r\n", strings.Repeat("x", 300<<10), '$'))
		c.sender.write(c.sender.request("MARK", "", '$'))
		for _, status := range append(c.want, 501) {
			c.sender.expectStatus(status)
		}
	}
}

func TestReportsSumUpTheRecipients(t *testing.T) {
	for name, c := range map[string]struct {
		headers     string
		carol, want int
		comment     string
	}{
		"all":      {wantsSuccess, 200, 200, "Delivered to 2 of 2"},
		"not all":  {"", 415, 415, "Delivered to 1 of 2"},
		"unwanted": {"", 200, 0, ""},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, hub.Config{}, "alice", "bob", "carol")
			alice, bob, carol := r.bound("alice"), r.bound("bob"), r.bound("carol")
			alice.write(alice.chunk("1-2/2", c.headers, "hi", '$'))
			bob.answer(bob.expectChunk("hi", msrp.Complete), 200)
			carol.answer(carol.expectChunk("hi", msrp.Complete), c.carol)
			alice.expectStatus(200)
			if c.want != 0 {
				alice.expectReport(c.want, c.comment)
			}
			bob.bind()
			carol.bind()
			alice.bind() // Its 200 is the next frame.
		})
	}
}

func TestMessageThatNobodyMayHaveIsReported(t *testing.T) {
	r := newRig(t, hub.Config{}, "alice", "bob")
	r.hold("bob")
	alice := r.bound("alice")
	alice.write(alice.chunk("1-2/2", wantsSuccess, "hi", '$'))
	alice.expectStatus(200)
	alice.expectReport(413, "Delivered to 0 of 0")
}

func TestAbortFollowsThePieceThatWasDecidedBeforeIt(t *testing.T) {
	r := newRig(t, hub.Config{}, "alice", "bob")
	alice, bob := r.bound("alice"), r.bound("bob")
	r.locked(func() { // The burst ends before Step has even returned.
		r.after = func(controller.Event) { r.apply(controller.Event{Kind: controller.Leave, Who: "alice"}) }
	})
	alice.write(alice.chunk("1-1/9", "", "a", '+'))
	piece, abort := bob.expectChunk("a", msrp.More), bob.expectChunk("", msrp.Aborted)
	if abort.MessageID != piece.MessageID || abort.Range.Start != 2 {
		t.Errorf("%+v does not end %+v", abort.Head, piece.Head)
	}
}

func TestMessageCannotOutgrowItsTotal(t *testing.T) {
	r := newRig(t, hub.Config{}, "alice", "bob")
	alice, bob := r.bound("alice"), r.bound("bob")
	alice.write(alice.chunk("1-2/4", "", "ab", '+') + alice.chunk("3-*/4", "", "cdefg", '$'))
	alice.expectStatus(200)
	alice.expectStatus(400)
	bob.expectChunk("ab", msrp.Aborted)
}

func TestKeepAliveMakesNoEvent(t *testing.T) {
	r := newRig(t, hub.Config{}, "alice", "bob")
	bob := r.socket("bob")
	bob.write(bob.request("SEND", "Message-ID: ping\r\n", '+'))
	bob.expectStatus(200)
	const heartbeat = "Message-ID: beat\r\nContent-Type: text/x-msrp-heartbeat\r\n\r\nHEARTBEAT\r\n"
	bob.write(bob.request("SEND", heartbeat, '$'))
	bob.expectStatus(200)
	r.awaitTransportEvent("bob", controller.Connected)
	for _, ev := range r.journal() {
		if ev.Kind == controller.ChunkIn {
			t.Errorf("journaled %v", &ev)
		}
	}
}

func TestBadInputCostsOnlyItsSender(t *testing.T) {
	r := newRig(t, hub.Config{}, "alice", "bob", "carol")
	alice := r.bound("alice")
	bob := r.bound("bob")
	carol := r.bound("carol")
	stranger := r.socket("")
	stranger.peer = hub.Peer{LocalPath: msrp.NewPath(r.address, false), RemotePath: bob.peer.RemotePath}
	stranger.write(stranger.chunk("1-2/2", "", "hi", '$'))
	stranger.expectStatus(481)
	for _, bad := range []string{
		alice.chunk("9-2/2", "", "hi", '$'),
		alice.request("SEND", "Content-Type: a/b\r\n\r\nno id\r\n", '$'),
		alice.chunk("1-2/2", "Content-Description: "+strings.Repeat("x", 3000)+"\r\n", "hi", '$'),
	} {
		alice.write(bad)
		alice.expectStatus(400)
	}
	carol.write("MSRP tid1 SEND\r\nTo-Path: " + strings.Repeat("x", 2*msrp.MaxLine))
	carol.expectClosed()
	r.awaitTransportEvent("carol", controller.Disconnected)
	alice.write(alice.chunk("1-2/2", "", "ok", '$'))
	bob.expectChunk("ok", msrp.Complete)
}

func TestUndecidedSendIsNotAnswered(t *testing.T) {
	for name, fail := range map[string]func(controller.Event) error{
		"outage": func(controller.Event) error { return errors.New("the journal is unavailable") },
		"panic":  func(controller.Event) error { panic("a fault") },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, hub.Config{}, "alice", "bob")
			alice, bob := r.bound("alice"), r.bound("bob")
			r.locked(func() { r.before = fail })
			alice.write(alice.chunk("1-2/2", "", "hi", '$'))
			if h, err := alice.in.Next(); err == nil {
				t.Fatalf("alice got %+v", h)
			}
			r.locked(func() { r.before = nil })
			r.bound("alice").write(alice.chunk("1-2/2", "", "hi", '$'))
			bob.expectChunk("hi", msrp.Complete)
		})
	}
}

func TestStrangersMakeWayAtTheConnectionLimit(t *testing.T) {
	r := newRig(t, hub.Config{MaxConnections: 2, BindTimeout: time.Hour}, "alice", "bob")
	alice := r.bound("alice")
	stranger := r.socket("")
	r.bound("bob")
	stranger.expectClosed()
	r.socket("").expectClosed()
	alice.bind()
}

func TestReconnectingKeepsBothPlaces(t *testing.T) {
	r := newRig(t, hub.Config{ReconnectTimeout: ample}, "alice", "bob")
	alice, bob := r.bound("alice"), r.bound("bob")
	alice.write(alice.chunk("1-1/2", wantsSuccess, "a", '+'))
	first := bob.expectChunk("a", msrp.More) // left unanswered

	newAlice := r.bound("alice")
	newBob := r.socket("bob")
	alice.expectClosed()
	last := alice.chunk("2-2/2", wantsSuccess, "b", '$')
	newAlice.write(last)
	newAlice.expectStatus(200)
	newBob.write(newBob.request("SEND", "Failure-Report: no\r\n", '$'))
	second := newBob.expectChunk("ab", msrp.Complete)
	if second.MessageID != first.MessageID {
		t.Errorf("message %s went on as %s", first.MessageID, second.MessageID)
	}
	newBob.answer(second, 200)
	newAlice.expectReport(200, "Delivered to 1 of 1")

	// A sender that missed that ending repeats the chunk. It hears the same, and bob nothing.
	newAlice = r.bound("alice")
	newAlice.write(last)
	if a, b := newAlice.next(), newAlice.next(); a.Status != 200 || b.Status != 200 ||
		a.Method+b.Method != msrp.Report {
		t.Errorf("alice got %+v and %+v", a.Head, b.Head)
	}
	newBob.bind()
}

func TestSilentRecipientIsCutOffAndLaterToldSo(t *testing.T) {
	r := newRig(t, hub.Config{ResponseTimeout: time.Second}, "alice", "bob")
	alice, bob := r.bound("alice"), r.bound("bob")
	alice.write(alice.chunk("1-1/3", "", "a", '+') + alice.chunk("2-2/3", "", "b", '+'))
	alice.expectStatus(200)
	alice.expectStatus(200)
	bob.answer(bob.expectChunk("a", msrp.More), 200)
	bob.expectClosed()
	alice.expectReport(408, "Delivered to 0 of 1")
	r.awaitTransportEvent("bob", controller.TooSlow)
	bob = r.socket("bob")
	bob.write(bob.request("SEND", "Failure-Report: no\r\n", '$'))
	bob.expectChunk("", msrp.Aborted)
}

func TestDepartureClosesTheConnectionAfterWhatWasOwed(t *testing.T) {
	r := newRig(t, hub.Config{}, "alice", "bob", "carol")
	alice, bob := r.bound("alice"), r.bound("bob")
	alice.write(alice.chunk("1-2/2", "", "hi", '$'))
	alice.expectStatus(200)
	r.apply(controller.Event{Kind: controller.Leave, Who: "bob"})
	r.apply(controller.Event{Kind: controller.Left, Who: "bob"})
	bob.answer(bob.expectChunk("hi", msrp.Complete), 200)
	bob.expectClosed()
	r.apply(controller.Event{Kind: controller.End})
	alice.expectClosed()
}

func TestSessionsShareAConnection(t *testing.T) {
	const size = 8 << 20 // enough to fill bob's window while his responses wait behind alice's SEND
	r := newRig(t, hub.Config{}, "alice", "bob")
	alice := r.bound("alice")
	bob := alice.as("bob")
	bob.bind()
	written := make(chan error, 1)
	go func() {
		send := alice.chunk(fmt.Sprint("1-*/", size), "Failure-Report: no\r\n", strings.Repeat("x", size), '$')
		_, err := alice.Write([]byte(send))
		written <- err
	}()
	for got := 0; got < size; {
		f := bob.next()
		got += len(f.Body)
		if f.To != bob.peer.RemotePath {
			t.Fatalf("got %+v", f.Head)
		}
	}
	check(t, <-written)

	r.bound("alice")
	alice.write(alice.request("SEND", "", '$'))
	for f := alice.next(); f.Status != 506; f = alice.next() {
		if f.Method != msrp.Send {
			t.Fatalf("the old connection got %+v, want 506", f.Head)
		}
	}
}
