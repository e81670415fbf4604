package replay_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/floor"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/replay"
)

var opening = controller.TimeOf(time.Date(2026, time.December, 1, 14, 2, 0, 0, time.UTC))

const (
	packetTime = 20 * time.Millisecond
	loudByte   = 0x90 // of µ-law
)

// call journals what the real reducer makes of a script, and is the Source of that session, "s".
// A script's steps are parted by semicolons or lines:
//
//	alice bob join {"queuing": true}   also: update {...}, leave
//	alice asks 2                       a Request, here at high priority; "congested" is one that meets congestion
//	alice talks                        a packet each 20 ms from now on; also: loses N, stops
//	alice releases 3                   stops, and names a last packet that is 3 ahead
//	alice sends +                      an MSRP chunk with that end
//	wait 4.2s                          lets packets flow and timers fire
//	takeover 2s                        or any other cause of a gap; also: stop, slow 50ms
//	revoke, shed, end, fault
type call struct {
	segments    map[journal.Stream][]*journal.Segment
	machine     controller.Machine
	now         controller.Time
	out         controller.Outcome
	talkers     []string
	sent        map[string]uint16
	payloadType uint8
	joins       int
}

func newCall(session string) *call {
	c := &call{segments: map[journal.Stream][]*journal.Segment{}, machine: floor.New(), now: opening, sent: map[string]uint16{}}
	spec := controller.Session{ID: "s"}
	check(json.Unmarshal([]byte(cmp.Or(session, "{}")), &spec))
	check(spec.Complete())
	c.step(controller.Event{Kind: controller.Open, Session: &spec, Rules: controller.Rules})
	return c
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func (c *call) play(script string) *call {
	for _, line := range strings.FieldsFunc(script, func(r rune) bool { return r == ';' || r == '\n' }) {
		line, options, _ := strings.Cut(line, "{")
		words := append(strings.Fields(line), "")
		if i := slices.Index(words, "join"); i >= 0 {
			for _, who := range words[:i] {
				c.join(who, "{"+cmp.Or(options, "}"))
			}
		} else if words[0] != "" && !c.direct(words[0], words[1]) {
			c.act(words[0], words[1], words[2], "{"+options)
		}
	}
	return c
}

func (c *call) join(who, options string) {
	c.joins++
	m := controller.Member{Participant: controller.Participant{
		ID: who, URI: "sip:" + who + "@example.com", Nick: strings.ToUpper(who[:1]) + who[1:], MaxPriority: 1,
	}}
	m.RTP, m.MBCP = fmt.Sprintf("198.51.100.%d:5000", c.joins), fmt.Sprintf("198.51.100.%d:5001", c.joins)
	m.MSRP, m.Server.RTP, m.Server.MBCP = "msrp://198.51.100.1:2855/"+who+";tcp", "203.0.113.1:42000", "203.0.113.1:42001"
	check(json.Unmarshal([]byte(options), &m.Participant))
	check(m.Complete(c.machine.Session()))
	c.step(controller.Event{Kind: controller.Join, Who: who, Member: &m})
}

func (c *call) direct(verb, argument string) (known bool) {
	length, _ := time.ParseDuration(argument)
	switch cause := controller.Cause(verb); verb {
	case "wait":
		c.wait(length)
	case "takeover", "handover", "crash", "restart", "stall", "journal_outage":
		gap := &controller.Gap{From: c.now, Node: "b"}
		c.now = c.now.Add(length)
		c.step(controller.Event{Kind: controller.Resume, Cause: cause, Gap: gap})
	case "slow":
		gap := &controller.Gap{From: c.now}
		c.now = c.now.Add(length)
		c.step(controller.Event{Kind: controller.Delayed, Gap: gap})
	case "stop":
		c.step(controller.Event{Kind: controller.Transport, Cause: controller.RelayStopped})
	case "revoke":
		c.step(controller.Event{Kind: controller.Congestion, Cause: controller.ByOperator})
	case "shed":
		c.step(controller.Event{Kind: controller.Congestion})
	case "fault": // as the engine records it, without the reducer
		ended := controller.Outcome{Actions: []controller.Action{{Kind: controller.SessionChanged, To: controller.Ended, Cause: cause}}}
		check(c.tail(journal.SessionStream("s")).AddStep(&controller.Event{Kind: controller.End, At: c.now, Cause: cause}, &ended))
	case "end":
		c.talkers = nil
		c.step(controller.Event{Kind: controller.Release, Cause: controller.ByOperator})
		c.step(controller.Event{Kind: controller.End, Cause: controller.ByOperator})
	default:
		return false
	}
	return true
}

func (c *call) act(who, verb, argument, options string) {
	n, _ := strconv.Atoi(argument)
	ev := controller.Event{Kind: controller.MessageIn, Who: who, Congested: verb == "congested"}
	if verb == "talks" || verb == "stops" || verb == "releases" || verb == "leave" {
		c.talkers = slices.DeleteFunc(c.talkers, func(other string) bool { return other == who })
	}
	switch verb {
	case "talks":
		c.talkers = append(c.talkers, who)
		return
	case "loses":
		c.sent[who] += uint16(n)
		c.now = c.now.Add(time.Duration(n) * packetTime)
		return
	case "stops":
		return
	case "asks", "congested":
		ev.Message.Message = mbcp.Request{Priority: mbcp.Priority(n)}
	case "releases":
		view := c.machine.View()
		spoke := view.Holder != nil && *view.Holder == who && c.sent[who] > 0
		ev.Message.Message = mbcp.Release{LastSeq: c.sent[who] + uint16(n), IgnoreSeq: !spoke || n == 0}
	case "sends":
		ev.Kind, ev.Chunk = controller.ChunkIn, &controller.Chunk{MessageID: "m1", Size: 100, Total: 100, End: controller.ChunkEnd(argument)}
	case "update":
		known, _ := c.machine.Member(who)
		check(json.Unmarshal([]byte(options), &known.Participant))
		ev.Kind, ev.Member = controller.Update, &known.Member
	case "leave":
		c.step(controller.Event{Kind: controller.Leave, Who: who})
		ev.Kind = controller.Left
	default:
		panic(who + " cannot " + verb)
	}
	c.step(ev)
}

func (c *call) wait(length time.Duration) {
	for until := c.now.Add(length); c.now < until; {
		next := until
		for _, who := range c.talkers {
			c.packet(who)
			next = min(c.now.Add(packetTime), until)
		}
		for due, running := c.machine.Due(); running && due.At <= next; due, running = c.machine.Due() {
			c.now = max(c.now, due.At)
			c.step(due.Event(c.now))
		}
		c.now = next
	}
}

func (c *call) packet(who string) {
	c.sent[who]++
	p := controller.Packet{
		SSRC: uint32(who[0]), Seq: c.sent[who], Timestamp: uint32(c.now.Sub(opening) / packetTime * 160), PayloadType: c.payloadType, Size: 160,
	}
	seq := c.step(controller.Event{Kind: controller.PacketIn, Who: who, Channel: controller.RTP, Packet: &p})
	if c.machine.Session().Record && (c.out.Fate == controller.Relayed || c.out.Fate == controller.Buffered) {
		header := rtp.Header{Version: 2, SSRC: p.SSRC, SequenceNumber: p.Seq, Timestamp: p.Timestamp, PayloadType: p.PayloadType}
		body, _ := rtp.Packet{Header: header, Payload: bytes.Repeat([]byte{loudByte}, p.Size)}.Marshal()
		data, _ := journal.Content{Of: seq, Body: body}.AppendBinary(nil)
		c.tail(journal.ContentStream("s")).AddData(c.now, data)
	}
}

// step returns the number of the event's entry.
func (c *call) step(ev controller.Event) uint64 {
	segment := c.tail(journal.SessionStream("s"))
	seq := segment.Next()
	ev.At = c.now
	c.out.Reset()
	c.machine.Step(&ev, &c.out)
	check(segment.AddStep(&ev, &c.out))
	return seq
}

// tail keeps segments short, so that damage to one leaves others before it.
func (c *call) tail(stream journal.Stream) *journal.Segment {
	first := uint64(1)
	if n := len(c.segments[stream]); n > 0 {
		last := c.segments[stream][n-1]
		if last.Count < 100 {
			return last
		}
		first = last.Next()
	}
	segment := &journal.Segment{Stream: stream, First: first}
	c.segments[stream] = append(c.segments[stream], segment)
	return segment
}

func (c *call) Segments(stream journal.Stream, _ uint64, visit func(*journal.Segment) error) error {
	if c.segments[stream] == nil {
		return journal.ErrNotFound
	}
	for _, segment := range c.segments[stream] {
		if err := visit(segment); err != nil {
			return err
		}
	}
	return nil
}

func tell(t testing.TB, format replay.Format, src journal.Source, options replay.Options) string {
	t.Helper()
	var out strings.Builder
	if err := format(&out, src, "s", options); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func decode[T any](t testing.TB, text string) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatal(err, text)
	}
	return value
}

func moment(text string) (m replay.Moment) {
	check(m.UnmarshalText([]byte(text)))
	return m
}

func about(names ...string) replay.Options { return replay.Options{Participants: names} }

// says asserts that the phrases occur in that order.
func says(t testing.TB, text string, phrases ...string) {
	t.Helper()
	rest := text
	for _, phrase := range phrases {
		var found bool
		if _, rest, found = strings.Cut(rest, phrase); !found {
			t.Fatalf("%q is missing or out of place in:\n%s", phrase, text)
		}
	}
}
