package engine

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector/audio"
)

// phoneRig has alice and bob on handsets, and pat on a plain phone whose packets it keeps.
type phoneRig struct {
	*rig
	heard     []rtp.Packet
	reportsTo []string
	seq       uint16
}

func newPhoneRig(t *testing.T, timers controller.Timers) *phoneRig {
	r := &phoneRig{rig: newRig(t, Limits{})}
	r.Network = r
	r.call("s", timers, "alice", "bob")
	pat := r.participant("pat")
	pat.Protocol = controller.ProtocolDTMF
	pat.DTMFPayloadType = new(uint8(101))
	pat.MaxPriority = mbcp.PriorityNormal
	r.must(r.join("s", pat))
	r.wait(100 * time.Millisecond)
	return r
}

func (r *phoneRig) Send(port uint16, to netip.AddrPort, datagram []byte) {
	if r.names[to.Port()/2-1] != "pat" {
		r.rig.Send(port, to, datagram)
		return
	}
	if mbcp.IsRTCP(datagram) {
		r.reportsTo = append(r.reportsTo, to.String())
		return
	}
	var p rtp.Packet
	r.must(p.Unmarshal(datagram))
	r.heard = append(r.heard, p)
}

func (r *phoneRig) crash() {
	r.clock = r.clock.Add(300 * time.Millisecond)
	r.restart()
	r.Network = r
	r.Advance(r.clock)
}

// wait spares the disk the commits that nobody waits for, but one in a few seconds.
func (r *phoneRig) wait(d time.Duration) {
	for range d / (10 * time.Millisecond) {
		if r.pipeline.IsUrgent() || r.pipeline.Waited() > 5*time.Second {
			r.commit()
		}
		r.pass(10 * time.Millisecond)
	}
}

func (r *phoneRig) sends(who string, header rtp.Header, payload []byte) {
	header.Version = 2
	datagram, err := rtp.Packet{Header: header, Payload: payload}.Marshal()
	r.must(err)
	r.Receive(42000, netip.MustParseAddrPort(r.participant(who).RTP), datagram, 0)
}

// presses sends a key as phones do: a start, and an end that is repeated.
func (r *phoneRig) presses(code byte) {
	timestamp := uint32(r.clock)
	for _, end := range []byte{0, 0x80, 0x80} {
		r.seq++
		header := rtp.Header{PayloadType: 101, SequenceNumber: r.seq, Timestamp: timestamp}
		r.sends("pat", header, []byte{code, end, 0, 160})
		r.wait(20 * time.Millisecond)
	}
}

// microphone sends frames, and returns how many of them alice heard.
func (r *phoneRig) microphone(frames int) (heard int) {
	r.sent = nil
	for range frames {
		r.seq++
		r.talks("pat", r.seq)
		r.wait(20 * time.Millisecond)
	}
	for _, line := range r.sent {
		if strings.HasPrefix(line, "rtp") && strings.HasSuffix(line, "alice") {
			heard++
		}
	}
	return heard
}

// hearsTone asserts the pitches that the phone has been played since the last time.
func (r *phoneRig) hearsTone(want ...int) {
	r.t.Helper()
	r.wait(400 * time.Millisecond)
	var pitches []int
	for _, p := range r.heard {
		samples, rises := audio.MuLaw.Decode(nil, p.Payload), 0
		for i := 1; i < len(samples); i++ {
			if samples[i-1] <= 0 && samples[i] > 0 {
				rises++
			}
		}
		if rises > 0 && (len(pitches) == 0 || pitches[len(pitches)-1] != 50*rises) {
			pitches = append(pitches, 50*rises)
		}
	}
	r.heard = nil
	if !slices.Equal(pitches, want) {
		r.t.Fatalf("the phone was played %v Hz, not %v", pitches, want)
	}
}

const star, hash = 10, 11

func TestPhoneTalksOnlyBetweenItsKeys(t *testing.T) {
	r := newPhoneRig(t, controller.Timers{})
	before := r.microphone(20)
	r.presses(star)
	r.hearsTone(600, 1050)
	during := r.microphone(10)
	r.presses(5)
	during += r.microphone(10)
	r.presses(hash)
	if after := r.microphone(100); before != 0 || during != 20 || after != 0 {
		t.Fatalf("alice heard %d frames before *, %d after it and %d after #", before, during, after)
	}
	r.hearsTone()
	r.commit()
	r.journaled("s", "pat rtp seq=31\npat rtp seq=32\n") // with no gap where the 5 was
	events := r.events("s")
	count := func(what string) int { return strings.Count(events, "pat "+what) }
	if count("request") != 1 || count("release") != 1 || count("rtp") != 20 {
		t.Fatalf("the journal should hold one request, one release and no open microphone:\n%s", events)
	}
}

func TestPhoneIsToldOfEachSetback(t *testing.T) {
	second := controller.Duration(time.Second)
	r := newPhoneRig(t, controller.Timers{T1: second, T2: 2 * second})
	r.presses(star)
	r.hearsTone(600, 1050)
	if heard := r.microphone(150); heard < 100 || heard > 102 {
		t.Fatalf("T2 should let 2 s through, not %d frames", heard)
	}
	r.hearsTone(1050, 600, 400)

	r.presses(star)
	r.hearsTone(600, 1050)
	r.wait(time.Second) // muted, until T1 ends the burst
	r.hearsTone(1050, 600, 400)
	r.microphone(50)
	if len(r.sent) > 2 {
		t.Fatalf("after T1 only Idle should be repeated, not %v", r.sent)
	}

	r.must(r.leave("s", "alice"))
	r.must(r.leave("s", "bob"))
	r.presses(star)
	r.hearsTone(400)
}

func TestPhoneKeepsItsPlaceAndItsFloorThroughCrashes(t *testing.T) {
	r := newPhoneRig(t, controller.Timers{})
	r.holds("bob")
	r.presses(star)
	r.hearsTone(600)
	r.crash()
	r.hearsTone(600)
	r.says("bob", mbcp.Release{IgnoreSeq: true})
	r.hearsTone(600, 1050)
	r.crash()
	r.commit()
	if heard := r.microphone(10); heard != 10 {
		t.Fatalf("alice heard %d of 10 frames after the crash", heard)
	}
	r.presses(hash)
	if view, _ := r.View("s"); view.State != controller.Idle {
		t.Fatalf("the floor is %s after #", view.State)
	}
}

func TestPhoneHearsOneStreamThatNeverRunsBackwards(t *testing.T) {
	r := newPhoneRig(t, controller.Timers{})
	const frames = 400
	speech := bytes.Repeat([]byte{0x55}, 160)
	turns := []struct {
		who       string
		timestamp uint32
	}{{"alice", 4_000_000_000}, {"bob", 17}, {"alice", 2_000_000_000}, {"bob", 0xffffff00}}
	for n, turn := range turns {
		r.holds(turn.who)
		for i := range uint32(frames) {
			if n == 2 && i == frames/2 {
				r.crash()
				r.commit()
			}
			header := rtp.Header{
				SSRC: uint32(n), SequenceNumber: uint16(turn.timestamp + i), Timestamp: turn.timestamp + 160*i,
			}
			r.sends(turn.who, header, speech)
			r.sends(turn.who, header, speech) // a duplicate
			r.wait(20 * time.Millisecond)
		}
		r.says(turn.who, mbcp.Release{IgnoreSeq: true})
		r.wait(time.Duration(n) * 3 * time.Second)
	}
	spoken, jumps := 0, 0
	for i, p := range r.heard[1:] {
		before := r.heard[i]
		step := int16(p.SequenceNumber - before.SequenceNumber)
		elapsed := int32(p.Timestamp - before.Timestamp)
		if p.SSRC != before.SSRC || step < 1 || step > 2*seqBlock || elapsed < 160 || elapsed > 6*8000 {
			t.Fatalf("%v\nis followed by %v", before, p)
		}
		if step > 1 {
			jumps++
		}
		if bytes.Equal(p.Payload, speech) {
			spoken++
		}
	}
	if spoken != frames*len(turns) || jumps != 1 {
		t.Fatalf("the phone heard %d of %d frames, with %d jumps in their numbers for one crash",
			spoken, frames*len(turns), jumps)
	}
}

func TestPhoneThatJoinsInMidBurstHearsItFromItsJoin(t *testing.T) {
	r := newPhoneRig(t, controller.Timers{})
	r.must(r.leave("s", "pat"))
	r.holds("alice")
	pat := r.participant("pat")
	pat.Protocol = controller.ProtocolDTMF
	r.must(r.join("s", pat))
	r.heard = nil
	r.talks("alice", 1)
	r.commit()
	r.talks("alice", 2) // still before the phone's first frame
	if len(r.heard) != 2 || r.heard[1].SequenceNumber != r.heard[0].SequenceNumber+1 {
		t.Errorf("of two packets, the phone heard %v", r.heard)
	}
}

func TestPhoneOnHoldIsStillSentReports(t *testing.T) {
	r := newPhoneRig(t, controller.Timers{})
	pat, _ := r.sessions["s"].member("pat")
	pat.Hold = true
	r.must(r.change("s", pat.Participant, false))
	r.wait(3 * time.Second)
	if !slices.Equal(r.reportsTo, []string{pat.MBCP}) {
		t.Errorf("reports went to %v", r.reportsTo)
	}
}
