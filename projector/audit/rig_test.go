package audit

import (
	"archive/zip"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/floor"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/journal/notary"
)

// tester is what both testing and rapid offer.
type tester interface {
	Helper()
	Fatalf(string, ...any)
	Cleanup(func())
}

func must(t tester, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

var dawn = controller.TimeOf(time.Date(2026, 12, 1, 6, 0, 0, 0, time.UTC))

// rig is a signed journal that the real reducer fills, on a clock of the test's.
type rig struct {
	t      tester
	store  *bolt.Store
	notary *notary.Notary
	now    controller.Time
	dirty  []*rigSession
	index  []*journal.Segment // of calls, to be committed
}

func newRig(t tester) *rig {
	dir, err := os.MkdirTemp("", "audit")
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	r := &rig{t: t, now: dawn}
	r.store, err = bolt.Open(dir, bolt.Options{})
	must(t, err)
	t.Cleanup(func() { r.store.Close() })
	key, err := notary.ParseKey(notary.NewSecret())
	must(t, err)
	now := func() controller.Time { return r.now }
	r.notary = &notary.Notary{Store: r.store, Key: key, Now: now, Write: func(changes []journal.Change) error {
		b, err := journal.NewBatch(r.store, r.now, changes)
		return errors.Join(err, r.store.Append(b))
	}}
	own, err := key.Endorse(nil, key.Public(), r.now)
	must(t, errors.Join(err, r.notary.Write([]journal.Change{{Stream: notary.KeysStream, Data: []byte(own)}})))
	return r
}

// rigSession is one session of a rig.
type rigSession struct {
	*rig
	machine          controller.Machine
	out              controller.Outcome
	entries, content *journal.Segment
	seq              uint16
	watch            func(first uint64, ev *controller.Event) // is shown each step
}

func (r *rig) open(spec controller.Session) *rigSession {
	must(r.t, spec.Complete())
	s := &rigSession{
		rig: r, machine: floor.New(),
		entries: &journal.Segment{Stream: journal.SessionStream(spec.ID), First: 1},
		content: &journal.Segment{Stream: journal.ContentStream(spec.ID), First: 1},
	}
	s.step(controller.Event{Kind: controller.Open, Session: &spec, Rules: controller.Rules}, nil)
	return s
}

func (s *rigSession) step(ev controller.Event, body []byte) {
	if s.entries.Count == 0 {
		s.dirty = append(s.dirty, s)
	}
	first := s.entries.Next()
	ev.At = s.now
	s.out.Reset()
	s.machine.Step(&ev, &s.out)
	must(s.t, s.entries.AddStep(&ev, &s.out))
	accepted := s.out.Fate == controller.Relayed || s.out.Fate == controller.Buffered ||
		slices.ContainsFunc(s.out.Actions, func(a controller.Action) bool {
			return a.Kind == controller.Respond && a.Cause == controller.Relayed
		})
	if s.machine.Session().Record && (accepted || s.out.Fate == controller.Stale) {
		if ev.Chunk != nil && ev.Chunk.FileName != "" {
			name, _ := journal.FileName{Of: first, Name: ev.Chunk.FileName}.AppendBinary(nil)
			s.content.AddData(s.now, name)
		}
		data, _ := journal.Content{Of: first, Body: body}.AppendBinary(nil)
		s.content.AddData(s.now, data)
	}
	if s.watch != nil {
		s.watch(first, &ev)
	}
}

// pass lets time go by, and the timers fire.
func (s *rigSession) pass(d time.Duration) {
	end := s.now.Add(d)
	for due, running := s.machine.Due(); running && due.At <= end; due, running = s.machine.Due() {
		s.now = max(s.now, due.At)
		s.step(due.Event(s.now), nil)
	}
	s.now = end
}

func (s *rigSession) join(id string, options ...func(*controller.Member)) {
	link := func(host string) controller.Links {
		port := 5000 + 2*int(id[0])
		return controller.Links{
			Link: controller.Link{
				RTP:  fmt.Sprint(host, port),
				MBCP: fmt.Sprint(host, port+1),
				MSRP: fmt.Sprint("msrp://", host, "2855/", id, ";tcp"),
			},
		}
	}
	m := controller.Member{Server: link("192.0.2.9:")}
	m.Participant = controller.Participant{
		ID:          id,
		URI:         "sip:" + id + "@example.com",
		Links:       link("198.51.100.7:"),
		MaxPriority: 1,
	}
	for _, option := range options {
		option(&m)
	}
	must(s.t, m.Complete(s.machine.Session()))
	s.step(controller.Event{Kind: controller.Join, Who: id, Member: &m}, nil)
}

func (s *rigSession) update(id string, change func(*controller.Member)) {
	present, _ := s.machine.Member(id)
	change(&present.Member)
	s.step(controller.Event{Kind: controller.Update, Who: id, Member: &present.Member}, nil)
}

func (s *rigSession) leave(id string) {
	s.step(controller.Event{Kind: controller.Leave, Who: id}, nil)
	s.step(controller.Event{Kind: controller.Left, Who: id}, nil)
}

func (s *rigSession) end() {
	s.step(controller.Event{Kind: controller.Release, Cause: controller.Inactivity}, nil)
	s.step(controller.Event{Kind: controller.End, Cause: controller.Inactivity}, nil)
}

func (s *rigSession) send(who string, m mbcp.Message) {
	s.step(controller.Event{Kind: controller.MessageIn, Who: who, Message: mbcp.Packet{Message: m}}, nil)
}

// talk sends 20 ms packets of G.711, each byte of which is the first of the talker's id.
func (s *rigSession) talk(who string, packets int) {
	for range packets {
		s.seq++
		p := controller.Packet{SSRC: uint32(who[0]), Seq: s.seq, Timestamp: 160 * uint32(s.seq), Size: 160}
		datagram, _ := rtp.Packet{
			Header:  rtp.Header{Version: 2, SSRC: p.SSRC, SequenceNumber: p.Seq, Timestamp: p.Timestamp},
			Payload: bytes.Repeat([]byte{who[0]}, 160),
		}.Marshal()
		s.step(controller.Event{Kind: controller.PacketIn, Who: who, Channel: controller.RTP, Packet: &p}, datagram)
		s.pass(20 * time.Millisecond)
	}
}

// talkIn sends one payload every 20 ms, of the payload type 97 and at a clock rate.
func (s *rigSession) talkIn(who string, packets, rate int, payload []byte) {
	for range packets {
		s.seq++
		ticks := uint32(s.now.Sub(dawn).Milliseconds() * int64(rate) / 1000)
		p := controller.Packet{SSRC: uint32(who[0]), Seq: s.seq, Timestamp: ticks, PayloadType: 97, Size: len(payload)}
		header := rtp.Header{Version: 2, SSRC: p.SSRC, SequenceNumber: p.Seq, Timestamp: ticks, PayloadType: 97}
		datagram, _ := rtp.Packet{Header: header, Payload: payload}.Marshal()
		s.step(controller.Event{Kind: controller.PacketIn, Who: who, Channel: controller.RTP, Packet: &p}, datagram)
		s.pass(20 * time.Millisecond)
	}
}

// write sends a message in those pieces.
func (s *rigSession) write(who string, pieces ...string) {
	s.seq++
	offset := 0
	for i, piece := range pieces {
		chunk := controller.Chunk{
			MessageID:   fmt.Sprint("message", s.seq),
			ContentType: "text/plain",
			Offset:      int64(offset),
			Size:        int64(len(piece)),
			End:         controller.ChunkMore,
		}
		offset += len(piece)
		if i == len(pieces)-1 {
			chunk.End = controller.ChunkComplete
		}
		s.step(controller.Event{Kind: controller.ChunkIn, Who: who, Chunk: &chunk}, []byte(piece))
	}
}

// commit stores what has happened, with or without checkpoints.
func (r *rig) commit(sign bool) {
	b := &journal.Batch{Position: journal.Position{Index: r.store.Position().Index + 1, At: r.now}}
	b.Segments = r.index
	r.index = nil
	for _, s := range r.dirty {
		for _, segment := range []**journal.Segment{&s.entries, &s.content} {
			if full := *segment; full.Count > 0 {
				b.Segments = append(b.Segments, full)
				*segment = &journal.Segment{Stream: full.Stream, First: full.Next()}
			}
		}
	}
	r.dirty = nil
	must(r.t, r.store.Append(b))
	for _, segment := range b.Segments {
		if sign && !segment.Stream.IsSignalling() {
			must(r.t, r.notary.Sign(segment.Stream))
		}
	}
	must(r.t, r.notary.Flush())
}

func warrantFor(target string, content bool) Warrant {
	return Warrant{
		Reference: "2026-0417", Authority: "District Court", RequestedBy: "compliance desk",
		Target: target, From: dawn, To: dawn.Add(24 * time.Hour), Content: content,
	}
}

func (r *rig) exporter() *Exporter {
	return &Exporter{
		Sources: []Source{{Store: r.store}},
		Key:     r.notary.Key,
		Node:    "a",
		Now:     dawn.Add(365 * 24 * time.Hour),
	}
}

// export returns a bundle that has been verified.
func (r *rig) export(w Warrant) *bundle {
	r.t.Helper()
	var file bytes.Buffer
	_, err := r.exporter().Export(context.Background(), w, &file)
	must(r.t, err)
	b := &bundle{t: r.t, zip: file.Bytes(), key: r.notary.Key}
	b.Manifest, err = Verify(context.Background(), bytes.NewReader(b.zip), int64(len(b.zip)), b.key.Public())
	must(r.t, err)
	return b
}

type bundle struct {
	*Manifest
	t   tester
	zip []byte
	key notary.Key
}

type member struct {
	name string
	data []byte
}

func (b *bundle) members() (all []member) {
	archive, err := zip.NewReader(bytes.NewReader(b.zip), int64(len(b.zip)))
	must(b.t, err)
	for _, f := range archive.File {
		var data bytes.Buffer
		must(b.t, copyMember(&data, f))
		all = append(all, member{f.Name, data.Bytes()})
	}
	return all
}

func (b *bundle) file(name string) []byte {
	b.t.Helper()
	for _, m := range b.members() {
		if m.name == name {
			return m.data
		}
	}
	b.t.Fatalf("the bundle has no %s, only %v", name, b.Files)
	return nil
}

type disclosed struct {
	*journal.Entry
	hasContent bool
}

func (b *bundle) records() (all []disclosed) {
	for lines := json.NewDecoder(bytes.NewReader(b.file(recordsFile))); ; {
		var r record
		if err := lines.Decode(&r); errors.Is(err, io.EOF) {
			return all
		}
		e, err := journal.ParseCanonical(r.Canonical)
		must(b.t, err)
		all = append(all, disclosed{e, r.Content != nil})
	}
}

func queues(m *controller.Member) { m.Queuing = true }

// incident is a call with every kind of floor message in it, around Bob.
func (r *rig) incident() {
	s := r.open(controller.Session{
		ID:         "fire-1",
		Group:      "sip:fire@example.com",
		Record:     true,
		FloorRules: controller.FloorRules{Media: []string{"rtp", "msrp"}},
	})
	s.join("alice")
	s.pass(time.Second)
	s.join("bob", queues, func(m *controller.Member) {
		m.MaxPriority = 2
		m.Nick = "=HYPERLINK(\"x\");+1 <script>\u202e\n"
	})
	s.join("chief", func(m *controller.Member) {
		m.MaxPriority = 3
		m.URI = "tel:+15550100"
	})
	s.send("alice", mbcp.Request{})
	s.talk("alice", 5)
	s.send("bob", mbcp.Request{Priority: 2})
	s.write("alice", "<b>north ", "stairs</b>")
	s.send("alice", mbcp.Release{IgnoreSeq: true})
	s.send("alice", mbcp.Request{})
	s.talk("bob", 5)
	r.commit(true)
	s.send("chief", mbcp.Request{Priority: 3})
	s.send("bob", mbcp.Release{IgnoreSeq: true})
	s.send("chief", mbcp.Release{IgnoreSeq: true})
	s.update("bob", func(m *controller.Member) { m.Hold = true })
	s.update("bob", func(m *controller.Member) {
		m.Hold = false
		m.RTP = "198.51.100.8:6000"
	})
	s.leave("bob")
	s.end()
	r.commit(true)
}
