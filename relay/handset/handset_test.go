package handset

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/client"
	"github.com/talkstick/talkstick/controller/mbcp"
)

const (
	loopback = "127.0.0.1"
	frame    = 20 * time.Millisecond
)

func refusal(err error) controller.Cause {
	if refused, ok := errors.AsType[*RefusedError](err); ok {
		return refused.Cause
	}
	return controller.Cause(fmt.Sprint("no refusal: ", err))
}

func TestTalkAndListen(t *testing.T) {
	for _, ip := range []string{loopback, "::1"} {
		t.Run(ip, func(t *testing.T) {
			s := started(t, ip, Config{PayloadType: 8})
			h := s.handset
			if cause := refusal(h.Send([]byte("early"), frame)); cause != controller.NoProcedure {
				t.Errorf("voice without permission: %s", cause)
			}
			s.grant()
			s.notice(controller.FloorGranted)
			s.ok(h.Send([]byte("one"), frame))
			s.ok(h.Send([]byte("two"), frame))
			one, two := s.hear(), s.hear()
			if string(one.Payload) != "one" || !one.Marker || two.Marker || one.PayloadType != 8 ||
				two.SequenceNumber != one.SequenceNumber+1 || two.Timestamp != one.Timestamp+160 {
				t.Errorf("sent\n%v\n%v", one, two)
			}
			s.ok(h.Release())
			if p := s.expect(mbcp.Release{LastSeq: two.SequenceNumber}); p.SSRC != two.SSRC {
				t.Errorf("MBCP has SSRC %d, RTP %d", p.SSRC, two.SSRC)
			}

			s.say(mbcp.Taken{Nick: "Bob\x1b[2J", WantsAck: true})
			s.expect(mbcp.Ack{Of: mbcp.SubtypeTakenWithAck})
			if n := s.notice(controller.FloorTaken); n.String() != `taken by="Bob\x1b[2J" ack` {
				t.Errorf("notice: %q", n)
			}
			words := []string{"first", "second"}
			for _, word := range words {
				s.write(s.rtp, h.Link().RTP, s.frame(word))
			}
			for _, word := range words {
				if v, err := h.Voice(s.ctx); err != nil || string(v.Payload) != word || v.Seq != 9 {
					t.Errorf("heard %+v, %v; want %s", v, err, word)
				}
			}

			s.grant()
			s.ok(h.Send([]byte("three"), frame))
			if three := s.hear(); !three.Marker || three.SequenceNumber != two.SequenceNumber+1 {
				t.Errorf("the next burst begins\n%v", three)
			}
		})
	}
}

func TestTimestampsCountTheSilenceBetweenBursts(t *testing.T) {
	s := stream{timestamp: 1<<32 - 100}
	config := &Config{ClockRate: 8000}
	start := controller.Time(1)
	first := s.next(start, config)
	s.sent(&first, start, frame, config.ClockRate)
	s.talking = false
	if got := s.next(start.Add(5*time.Second), config).Timestamp - first.Timestamp; got != 40000 {
		t.Errorf("five seconds later the timestamp is %d further, want 40000", got)
	}
}

func TestRequestIsRepeatedThenGivenUp(t *testing.T) {
	s := started(t, loopback, Config{
		Participant: controller.Participant{MaxPriority: mbcp.PriorityHigh},
		Timers:      controller.HandsetTimers{T11: controller.Duration(2 * time.Millisecond), Sends: 3},
	})
	s.ok(s.handset.PressAt(mbcp.PriorityPreemptive))
	for range 3 {
		s.expect(mbcp.Request{Priority: mbcp.PriorityHigh})
	}
	s.notice(controller.NoAnswer)
	s.await(controller.HasNoPermission)
}

func TestQueue(t *testing.T) {
	queuer := controller.Participant{Queuing: true, MaxPriority: mbcp.PriorityNormal}
	s := started(t, loopback, Config{Participant: queuer})
	s.ok(s.handset.Press())
	s.expect(mbcp.Request{})
	s.say(mbcp.QueueStatus{Position: 2})
	if n := s.notice(controller.RequestQueued); n.Message != (mbcp.QueueStatus{Position: 2}) {
		t.Errorf("notice: %v", n)
	}
	s.ok(s.handset.AskPosition())
	s.expect(mbcp.QueueStatusRequest{})
}

func TestListenOnlyPressIsRefused(t *testing.T) {
	s := started(t, loopback, Config{Participant: controller.Participant{Queuing: true}})
	if cause := refusal(s.handset.Press()); cause != controller.ListenOnly {
		t.Error(cause)
	}
}

func TestRevokeReleasesAtOnce(t *testing.T) {
	s := started(t, loopback, Config{})
	s.grant()
	s.say(mbcp.Revoke{Reason: mbcp.RevokePreempted})
	s.expect(mbcp.Release{IgnoreSeq: true})
}

func TestBufferedVoiceOutlastsRevoke(t *testing.T) {
	s := started(t, loopback, Config{Buffered: true})
	s.grant()
	s.say(mbcp.Revoke{Reason: mbcp.RevokeTooLong, RetryAfter: 600})
	s.await(controller.PendingRevoke)
	s.ok(s.handset.Send([]byte("last"), frame))
	s.say(mbcp.Idle{})
	s.await(controller.HasNoPermission)
	if cause := refusal(s.handset.Press()); cause != controller.Penalty {
		t.Errorf("a press during T12: %s", cause)
	}
}

func TestGrantedAheadOfTheAnswer(t *testing.T) {
	s := newServer(t, loopback)
	s.say(mbcp.Granted{StopTalking: 30})
	s.start(Config{Participant: controller.Participant{ImplicitRequest: true}}, Answer{})
	s.await(controller.HasPermission)
}

func TestLimitedSegment(t *testing.T) {
	s := newServer(t, loopback)
	s.start(Config{Origin: controller.Originating}, Answer{Preload: 1})
	s.ok(s.handset.Send([]byte("one"), frame))
	if cause := refusal(s.handset.Send([]byte("two"), frame)); cause != controller.SegmentSpent {
		t.Error(cause)
	}
	s.say(mbcp.Granted{})
	s.await(controller.HasPermission)
	s.ok(s.handset.Send([]byte("two"), frame))
	one := s.hear()
	two := s.hear()
	if two.SequenceNumber != one.SequenceNumber+1 || two.Timestamp != one.Timestamp+160 {
		t.Errorf("the refused frame left a gap:\n%v\n%v", one, two)
	}
}

func TestPreEstablishedSessionOutlivesItsCalls(t *testing.T) {
	s := started(t, loopback, Config{PreEstablished: true})
	s.say(mbcp.Connect{SessionID: "sip:one"})
	s.expect(mbcp.Ack{Of: mbcp.SubtypeConnect})
	s.await(controller.HasNoPermission)
	for range 2 {
		s.say(mbcp.Disconnect{})
		s.expect(mbcp.Ack{Of: mbcp.SubtypeDisconnect})
	}
	s.ok(s.handset.Refer())
	if state := s.handset.State(); state != controller.PendingRequest {
		t.Errorf("after a REFER the state is %s", state)
	}
}

func TestOnlyTheServerIsHeard(t *testing.T) {
	s := started(t, loopback, Config{})
	stranger, link := s.socket(loopback), s.handset.Link()
	s.write(stranger, link.MBCP, s.encode(mbcp.Disconnect{}))
	s.write(stranger, link.RTP, s.frame("stranger"))
	s.write(s.mbcp, link.MBCP, []byte("not RTCP"))
	s.write(s.rtp, link.RTP, []byte("\x00ther than RTP"))
	s.write(s.rtp, link.RTP, nil)
	s.write(s.rtp, link.RTP, s.frame(""))
	s.write(s.rtp, link.RTP, s.frame("server"))
	s.say(mbcp.Idle{})

	s.notice(controller.FloorIdle)
	if v, err := s.handset.Voice(s.ctx); err != nil || string(v.Payload) != "server" {
		t.Errorf("heard %q, %v", v.Payload, err)
	}
	if strangers, malformed := s.handset.Dropped(); strangers != 2 || malformed != 2 {
		t.Errorf("%d strangers and %d malformed, want 2 of each", strangers, malformed)
	}
}

func TestKeepAlives(t *testing.T) {
	s := started(t, loopback, Config{KeepAlive: 5 * time.Millisecond})
	for range 2 {
		if sent := slices.Concat(s.read(s.rtp), s.read(s.mbcp)); len(sent) != 0 {
			t.Errorf("a keep-alive holds %x", sent)
		}
	}
}

func TestObservedEventsReplay(t *testing.T) {
	var events []controller.Event
	var live, replayed controller.Outcome
	s := started(t, loopback, Config{Observe: func(ev *controller.Event, out *controller.Outcome) {
		events = append(events, *ev)
		live.Actions = append(live.Actions, out.Actions...)
	}})
	s.grant()
	s.ok(s.handset.Send([]byte("one"), frame))
	s.ok(s.handset.Release())
	s.ok(s.handset.Close())

	u := client.New()
	for _, ev := range events {
		u.Step(&ev, &replayed)
	}
	view := u.View()
	if !slices.Equal(live.Actions, replayed.Actions) || view.State != controller.Ended ||
		view.Role != controller.Client {
		t.Errorf("live:\n%v\nreplayed as %s, to %s:\n%v", live.Actions, view.Role, view.State, replayed.Actions)
	}
}

func TestCloseLeavesNoticesToRead(t *testing.T) {
	s := started(t, loopback, Config{})
	s.grant()
	s.ok(s.handset.Close())
	s.notice(controller.FloorGranted)
	_, noticeErr := s.handset.Notice(s.ctx)
	_, waitErr := s.handset.Wait(s.ctx, controller.Queued)
	for i, err := range []error{noticeErr, waitErr, s.handset.Press(), s.handset.Start(Config{}, Answer{})} {
		if !errors.Is(err, ErrClosed) {
			t.Errorf("call %d: %v", i, err)
		}
	}
}

func TestWaitNamesTheStateItGaveUpIn(t *testing.T) {
	s := started(t, loopback, Config{})
	ctx, cancel := context.WithCancel(s.ctx)
	cancel()
	_, err := s.handset.Wait(ctx, controller.Queued)
	if !errors.Is(err, context.Canceled) || !strings.Contains(err.Error(), "has_no_permission") {
		t.Error(err)
	}
}

func TestFullQueueCountsWhatItDrops(t *testing.T) {
	m := newDropQueue[int]()
	for i := range queueLimit + 3 {
		m.put(i)
	}
	for _, want := range [][2]int{{3, 3}, {4, 0}} {
		if item, missed, err := m.take(t.Context(), nil); err != nil || [2]int{item, missed} != want {
			t.Errorf("took %d with %d missed, %v; want %v", item, missed, err, want)
		}
	}
}

func TestWrongCallsNameTheirCause(t *testing.T) {
	s := newServer(t, loopback)
	h, answer := s.handset, Answer{Server: s.link()}
	_, listenErr := Listen("localhost")
	for _, c := range []struct {
		err  error
		want string
	}{
		{listenErr, "not an IP address"},
		{h.Press(), "call Start"},
		{h.Send(nil, frame), "not 0 bytes"},
		{h.Start(Config{}, Answer{}), "the server's rtp address"},
		{h.Start(Config{}, Answer{Server: controller.Link{RTP: "[::1]:2", MBCP: "[::1]:3"}}), "same IP version"},
		{h.Start(Config{PayloadType: 128}, answer), "PayloadType"},
		{h.Start(Config{Origin: "abroad"}, answer), "Origin"},
		{h.Start(Config{Timers: controller.HandsetTimers{T11: controller.Off}}, answer), "timers.t11"},
		{h.Start(Config{}, answer), "<nil>"},
		{h.Start(Config{}, answer), "already started"},
	} {
		if !strings.Contains(fmt.Sprint(c.err), c.want) {
			t.Errorf("got %v, want it to say %q", c.err, c.want)
		}
	}
}
