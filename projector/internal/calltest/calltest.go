// Package calltest journals scripted calls, through the real reducers, for the tests of what reads a journal.
// Only tests import it. It panics on a script that it cannot play. Start with Call.
package calltest

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/floor"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/controller/mcptt"
	"github.com/talkstick/talkstick/journal"
)

// Opening is the time at which every call opens.
var Opening = controller.TimeOf(time.Date(2026, time.December, 1, 14, 2, 0, 0, time.UTC))

const (
	packetTime = 20 * time.Millisecond
	loudByte   = 0x90 // of µ-law
)

// Call journals what the real reducer makes of a script, and is the Source of that session, "s".
// A script's steps are parted by semicolons or lines:
//
//	alice bob join {"queuing": true}   also: update {...}, leave
//	alice asks 2                       a Request, here at high priority; "congested" is one that meets congestion
//	alice alarms imminent_peril        the default is an emergency; also: acknowledge, calm, cancel
//	alice talks                        a packet each 20 ms from now on; also: loses N, stops, stalls (they are stale)
//	alice releases 3                   stops, and names a last packet that is 3 ahead
//	alice sends +                      an MSRP chunk with that end
//	wait 4.2s                          lets packets flow and timers fire
//	takeover 2s                        or any other cause of a gap; also: stop, slow 50ms
//	revoke, shed, end, fault
type Call struct {
	Streams     map[journal.Stream][]*journal.Segment
	Machine     controller.Machine
	Now         controller.Time
	PayloadType uint8 // of the voice
	// Payloads, if set, are sent in turn instead of G.711, with timestamps at ClockRate.
	Payloads  [][]byte
	ClockRate int

	out     controller.Outcome
	stale   bool
	talkers []string
	sent    map[string]uint16
	joins   int
}

// Unopened returns a call with no entries, for any reducer.
func Unopened(machine controller.Machine) *Call {
	return &Call{
		Streams: map[journal.Stream][]*journal.Segment{},
		Machine: machine,
		Now:     Opening,
		sent:    map[string]uint16{},
	}
}

// New opens a controlling session, which is described in JSON. An empty text gives the defaults.
func New(session string) *Call {
	c := Unopened(floor.New())
	spec := controller.Session{ID: "s"}
	check(json.Unmarshal([]byte(cmp.Or(session, "{}")), &spec))
	check(spec.Complete())
	c.Step(controller.Event{Kind: controller.Open, Session: &spec, Rules: controller.Rules})
	return c
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// Play carries the call on by a script.
func (c *Call) Play(script string) *Call {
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

func (c *Call) join(who, options string) {
	c.joins++
	m := controller.Member{Participant: controller.Participant{
		ID: who, URI: "sip:" + who + "@example.com", Nick: strings.ToUpper(who[:1]) + who[1:], MaxPriority: 1,
	}}
	host := (c.joins-1)%254 + 1
	m.RTP = fmt.Sprintf("198.51.100.%d:5000", host)
	m.MBCP = fmt.Sprintf("198.51.100.%d:5001", host)
	m.MSRP = "msrp://198.51.100.1:2855/" + who + ";tcp"
	m.Server.RTP = "203.0.113.1:42000"
	m.Server.MBCP = "203.0.113.1:42001"
	check(json.Unmarshal([]byte(options), &m.Participant))
	if m.Protocol == controller.ProtocolMCPTT {
		m.MSRP = ""
	}
	check(m.Complete(c.Machine.Session()))
	c.Step(controller.Event{Kind: controller.Join, Who: who, Member: &m})
}

func (c *Call) direct(verb, argument string) (known bool) {
	length, _ := time.ParseDuration(argument)
	switch cause := controller.Cause(verb); verb {
	case "wait":
		c.wait(length)
	case "takeover", "handover", "crash", "restart", "stall", "journal_outage":
		gap := &controller.Gap{From: c.Now, Node: "b"}
		c.Now = c.Now.Add(length)
		c.Step(controller.Event{Kind: controller.Resume, Cause: cause, Gap: gap})
	case "slow":
		gap := &controller.Gap{From: c.Now}
		c.Now = c.Now.Add(length)
		c.Step(controller.Event{Kind: controller.Delayed, Gap: gap})
	case "stop":
		c.Step(controller.Event{Kind: controller.Transport, Cause: controller.RelayStopped})
	case "revoke":
		c.Step(controller.Event{Kind: controller.Congestion, Cause: controller.ByOperator})
	case "acknowledge":
		c.Step(controller.Event{Kind: controller.AcknowledgeEmergency, By: "vera"})
	case "calm":
		c.Step(controller.Event{Kind: controller.EndEmergency, By: "vera"})
	case "cancel":
		c.Step(controller.Event{Kind: controller.CancelQueued, By: "vera"})
	case "shed":
		c.Step(controller.Event{Kind: controller.Congestion})
	case "fault": // as the engine records it, without the reducer
		ended := controller.Outcome{
			Actions: []controller.Action{{Kind: controller.SessionChanged, To: controller.Ended, Cause: cause}},
		}
		check(c.tail(journal.SessionStream("s")).AddStep(&controller.Event{
			Kind:  controller.End,
			At:    c.Now,
			Cause: cause,
		}, &ended))
	case "end":
		c.talkers = nil
		c.Step(controller.Event{Kind: controller.Release, Cause: controller.ByOperator})
		c.Step(controller.Event{Kind: controller.End, Cause: controller.ByOperator})
	default:
		return false
	}
	return true
}

func (c *Call) act(who, verb, argument, options string) {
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
		c.Now = c.Now.Add(time.Duration(n) * packetTime)
		return
	case "stalls": // in an overloaded relay
		c.stale = true
		return
	case "stops":
		return
	case "asks", "congested":
		ev.Message.Message = mbcp.Request{Priority: mbcp.Priority(n)}
	case "releases":
		view := c.Machine.View()
		spoke := view.Holder != nil && *view.Holder == who && c.sent[who] > 0
		ev.Message.Message = mbcp.Release{LastSeq: c.sent[who] + uint16(n), IgnoreSeq: !spoke || n == 0}
	case "alarms":
		ev.Kind = controller.StartEmergency
		ev.Emergency = cmp.Or(controller.EmergencyKind(argument), controller.FullEmergency)
	case "sends":
		ev.Kind = controller.ChunkIn
		ev.Chunk = &controller.Chunk{
			MessageID: "m1",
			Size:      100,
			Total:     100,
			End:       controller.ChunkEnd(argument),
		}
	case "update":
		known, _ := c.Machine.Member(who)
		check(json.Unmarshal([]byte(options), &known.Participant))
		ev.Kind = controller.Update
		ev.Member = &known.Member
	case "leave":
		c.Step(controller.Event{Kind: controller.Leave, Who: who})
		ev.Kind = controller.Left
	default:
		panic(who + " cannot " + verb)
	}
	if m, _ := c.Machine.Member(who); m.Protocol == controller.ProtocolMCPTT && !ev.Message.IsZero() {
		ev.MCPTT.Message = mcptt.Request{HasPriority: argument != "", Priority: uint8(n)}
		if verb == "releases" {
			ev.MCPTT.Message = mcptt.Release{}
		}
		ev.Message = c.Machine.Session().InPoCTerms(ev.MCPTT)
	}
	c.Step(ev)
}

func (c *Call) wait(length time.Duration) {
	for until := c.Now.Add(length); c.Now < until; {
		next := until
		for _, who := range c.talkers {
			c.packet(who)
			next = min(c.Now.Add(packetTime), until)
		}
		for due, running := c.Machine.Due(); running && due.At <= next; due, running = c.Machine.Due() {
			c.Now = max(c.Now, due.At)
			c.Step(due.Event(c.Now))
		}
		c.Now = next
	}
}

func (c *Call) packet(who string) {
	c.sent[who]++
	payload := bytes.Repeat([]byte{loudByte}, 160)
	if len(c.Payloads) > 0 {
		payload = c.Payloads[int(c.sent[who]-1)%len(c.Payloads)]
	}
	ticks := int(c.Now.Sub(Opening)/packetTime) * cmp.Or(c.ClockRate, 8000) / int(time.Second/packetTime)
	p := controller.Packet{
		SSRC: uint32(who[0]), Seq: c.sent[who], Timestamp: uint32(ticks),
		PayloadType: c.PayloadType, Size: len(payload),
	}
	seq := c.Step(controller.Event{
		Kind: controller.PacketIn, Who: who, Channel: controller.RTP, Packet: &p, Congested: c.stale,
	})
	if c.Machine.Session().Record && (c.out.Fate == controller.Relayed || c.out.Fate == controller.Buffered) {
		header := rtp.Header{
			Version:        2,
			SSRC:           p.SSRC,
			SequenceNumber: p.Seq,
			Timestamp:      p.Timestamp,
			PayloadType:    p.PayloadType,
		}
		body, _ := rtp.Packet{Header: header, Payload: payload}.Marshal()
		data, _ := journal.Content{Of: seq, Body: body}.AppendBinary(nil)
		c.tail(journal.ContentStream("s")).AddData(c.Now, data)
	}
}

// Step journals one event at the present time, and returns the number of its entry.
func (c *Call) Step(ev controller.Event) uint64 {
	segment := c.tail(journal.SessionStream("s"))
	seq := segment.Next()
	ev.At = c.Now
	c.out.Reset()
	c.Machine.Step(&ev, &c.out)
	check(segment.AddStep(&ev, &c.out))
	return seq
}

// tail keeps segments short, so that damage to one leaves others before it.
func (c *Call) tail(stream journal.Stream) *journal.Segment {
	first := uint64(1)
	if n := len(c.Streams[stream]); n > 0 {
		last := c.Streams[stream][n-1]
		if last.Count < 100 {
			return last
		}
		first = last.Next()
	}
	segment := &journal.Segment{Stream: stream, First: first}
	c.Streams[stream] = append(c.Streams[stream], segment)
	return segment
}

// Segments implements journal.Source.
func (c *Call) Segments(stream journal.Stream, _ uint64, visit func(*journal.Segment) error) error {
	if c.Streams[stream] == nil {
		return journal.ErrNotFound
	}
	for _, segment := range c.Streams[stream] {
		if err := visit(segment); err != nil {
			return err
		}
	}
	return nil
}

// Entries returns the session's entries so far.
func (c *Call) Entries() []*journal.Entry {
	var entries []*journal.Entry
	check(journal.Read(c, journal.SessionStream("s"), 1, func(e *journal.Entry) error {
		entries = append(entries, e.Clone())
		return nil
	}))
	return entries
}
