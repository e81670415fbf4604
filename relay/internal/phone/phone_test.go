package phone

import (
	"bytes"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector/audio"
)

const (
	start    = controller.Time(1_700_000_000_000_000_000)
	dtmfType = 101
)

// call is a phone, with the test in the place of the server and the clock.
type call struct {
	*Phone
	t   *testing.T
	now controller.Time
}

func newCall(t *testing.T, codec string, payloadType uint8) *call {
	p := &controller.Participant{
		ID: "alice", URI: "sip:alice@example.com", Protocol: controller.ProtocolDTMF,
		MaxPriority: mbcp.PriorityNormal, Queuing: true,
		Codecs: controller.Codecs{{Name: codec}}, DTMFPayloadType: new(uint8(dtmfType)),
	}
	p.PayloadType = &payloadType
	return &call{Phone: New("fire", p), t: t, now: start}
}

func newG711Call(t *testing.T) *call { return newCall(t, "PCMU/8000", 0) }

func (c *call) wait(d time.Duration) { c.now = c.now.Add(d) }

func (c *call) serverSends(m mbcp.Message, cause controller.Cause) {
	c.Enqueue(controller.Action{Kind: controller.Send, Cause: cause, Message: mbcp.Packet{Message: m}})
}

// expectSent checks the types of the messages that the phone has for the server.
func (c *call) expectSent(want ...mbcp.Message) {
	c.t.Helper()
	got := c.Poll(c.now)
	sameType := func(p mbcp.Packet, m mbcp.Message) bool { return reflect.TypeOf(p.Message) == reflect.TypeOf(m) }
	if !slices.EqualFunc(got, want, sameType) {
		c.t.Fatalf("the phone sent %#v, want %#v", got, want)
	}
}

func (c *call) takeFloor() {
	c.t.Helper()
	c.Key(c.now, Press)
	c.expectSent(mbcp.Request{})
	c.serverSends(mbcp.Granted{}, "")
	c.expectSent()
}

func (c *call) decode(datagram []byte) *rtp.Packet {
	c.t.Helper()
	p := new(rtp.Packet)
	if err := p.Unmarshal(datagram); err != nil {
		c.t.Fatalf("the phone was sent no RTP packet: %v", err)
	}
	return p
}

func (c *call) expectTone(tone []int16) {
	c.t.Helper()
	var heard []byte
	for range len(tone) / frameSamples {
		heard = append(heard, c.decode(c.Tick(c.now)).Payload...)
		c.wait(Frame)
	}
	law, _ := audio.LawOf(0)
	if !bytes.Equal(heard, law.Encode(nil, tone)) {
		c.t.Fatal("the phone heard another tone")
	}
}

func voice(ssrc uint32, seq uint16, timestamp uint32) *rtp.Packet {
	header := rtp.Header{Version: 2, SSRC: ssrc, SequenceNumber: seq, Timestamp: timestamp}
	return &rtp.Packet{Header: header, Payload: make([]byte, frameSamples)}
}

func keyPacket(code byte, timestamp uint32) *rtp.Packet {
	header := rtp.Header{Version: 2, PayloadType: dtmfType, SSRC: 1, Timestamp: timestamp}
	return &rtp.Packet{Header: header, Payload: []byte{code, 10, 0, 160}}
}

// downlink passes a talker's packet to the phone, a frame after the last.
func (c *call) downlink(p *rtp.Packet) []byte {
	c.t.Helper()
	datagram, err := p.Marshal()
	if err != nil {
		c.t.Fatal(err)
	}
	c.wait(Frame)
	return c.Downlink(c.now, datagram, nil)
}

func TestVoiceGoesUpOnlyBetweenGrantAndRelease(t *testing.T) {
	c := newG711Call(t)
	if c.Uplink(c.now, voice(1, 1, 0)) {
		t.Error("voice went up without the floor")
	}
	c.takeFloor()
	c.expectTone(grantedTone)
	if !c.Uplink(c.now, voice(1, 2, 160)) {
		t.Error("voice did not go up with the floor")
	}
	c.Key(c.now, LetGo)
	c.expectSent(mbcp.Release{})
	if c.Uplink(c.now, voice(1, 3, 320)) {
		t.Error("voice went up after the release")
	}
}

func TestAnswersToARequestBecomeTones(t *testing.T) {
	for name, test := range map[string]struct {
		answer mbcp.Message
		tone   []int16
	}{
		"denied": {mbcp.Deny{Reason: 1}, deniedTone},
		"queued": {mbcp.QueueStatus{Priority: mbcp.PriorityNormal, Position: 1}, queuedTone},
	} {
		t.Run(name, func(t *testing.T) {
			c := newG711Call(t)
			c.Key(c.now, Press)
			c.serverSends(test.answer, "")
			c.expectSent(mbcp.Request{})
			c.expectTone(test.tone)
		})
	}
}

func TestRevokedPhoneReleasesAtOnce(t *testing.T) {
	c := newG711Call(t)
	c.takeFloor()
	c.serverSends(mbcp.Revoke{Reason: 2}, "")
	c.expectSent(mbcp.Release{})
	c.expectTone(revokedTone)
}

func TestPhoneThatLostTheFloorInSilenceIsToldAndMayAskAgain(t *testing.T) {
	c := newG711Call(t)
	c.takeFloor()
	c.serverSends(mbcp.Idle{}, "")
	c.expectSent()
	c.expectTone(revokedTone)
	c.takeFloor()
}

func TestTalkerCarriesOnAfterARestart(t *testing.T) {
	c := newG711Call(t)
	c.serverSends(mbcp.Granted{}, controller.Resumed)
	c.expectSent()
	if !c.Uplink(c.now, voice(1, 500, 0)) {
		t.Error("the resumed talker is not heard")
	}
}

func TestKeyCountsOnceHoweverManyPacketsCarryIt(t *testing.T) {
	c := newG711Call(t)
	c.KeyEvent(c.now, keyPacket(10, 800))
	c.serverSends(mbcp.Deny{Reason: 1}, "")
	c.expectSent(mbcp.Request{})
	c.KeyEvent(c.now, keyPacket(10, 800))
	c.expectSent()
	c.KeyEvent(c.now, keyPacket(10, 1600))
	c.expectSent(mbcp.Request{})
}

func TestOtherKeysAndShortEventsDoNothing(t *testing.T) {
	c := newG711Call(t)
	short := keyPacket(10, 1600)
	short.Payload = short.Payload[:1]
	for _, p := range []*rtp.Packet{keyPacket(5, 800), short, keyPacket(11, 2400)} {
		if !c.KeyEvent(c.now, p) {
			t.Errorf("% x was taken for voice", p.Payload)
		}
	}
	if c.KeyEvent(c.now, voice(1, 1, 0)) {
		t.Error("voice was taken for a key")
	}
	c.expectSent()
}

func TestKeysLeaveNoGapInTheTalkersNumbers(t *testing.T) {
	c := newG711Call(t)
	c.takeFloor()
	c.Uplink(c.now, voice(1, 65535, 0))
	c.Uplink(c.now, keyPacket(5, 160))
	next := voice(1, 1, 320)
	c.Uplink(c.now, next)
	if next.SequenceNumber != 0 {
		t.Errorf("packet 65535 is followed by %d", next.SequenceNumber)
	}
}

func TestTalkersBecomeOneStream(t *testing.T) {
	c := newG711Call(t)
	last := c.decode(c.downlink(voice(1, 7, 90_000)))
	for i, step := range []struct {
		packet  *rtp.Packet
		advance uint32
		marker  bool
	}{
		{voice(1, 8, 90_160), 160, false},
		{voice(1, 10, 90_480), 320, false}, // the loss still shows
		{voice(2, 3, 5), 160, true},
		{voice(2, 4, 1<<30), 160, true}, // a jump that no pause explains
	} {
		p := c.decode(c.downlink(step.packet))
		continues := p.SSRC == last.SSRC && p.SequenceNumber == last.SequenceNumber+1
		if !continues || p.Timestamp-last.Timestamp != step.advance || p.Marker != step.marker {
			t.Errorf("step %d: %+v follows %+v", i, p.Header, last.Header)
		}
		last = p
	}
}

func TestPacketsWithNoPlaceInTheStreamAreDropped(t *testing.T) {
	c := newG711Call(t)
	c.downlink(voice(1, 8, 160))
	aLaw := voice(1, 9, 320)
	aLaw.PayloadType = 8
	for name, p := range map[string]*rtp.Packet{"late": voice(1, 7, 0), "repeated": voice(1, 8, 160), "A-law": aLaw} {
		if c.downlink(p) != nil {
			t.Errorf("the %s packet was passed on", name)
		}
	}
	if c.Downlink(c.now, []byte{0x80}, nil) != nil {
		t.Error("one byte was passed on")
	}
	c.play(queuedTone)
	if c.downlink(voice(1, 9, 320)) != nil {
		t.Error("voice was passed on during a tone")
	}
}

func TestTalkerWhoseNumbersStepBackIsStillHeard(t *testing.T) {
	for firstTimestamp, wantLost := range map[uint32]int{90_160: 0, 0: restartRun - 1} {
		c := newG711Call(t)
		c.downlink(voice(1, 100, 90_000))
		lost := 0
		for i := range uint16(10) {
			if c.downlink(voice(1, 40+i, firstTimestamp+160*uint32(i))) == nil {
				lost++
			}
		}
		if lost != wantLost {
			t.Errorf("from timestamp %d, %d packets were lost", firstTimestamp, lost)
		}
	}
}

func TestSilenceFollowsABurstAndThenOnlyKeepsAlive(t *testing.T) {
	c := newG711Call(t)
	c.downlink(voice(1, 1, 0))
	framesIn := func(d time.Duration) (frames int) {
		for range d / Frame {
			c.wait(Frame)
			if c.Tick(c.now) != nil {
				frames++
			}
		}
		return frames
	}
	got := []int{framesIn(overdue), framesIn(time.Second), framesIn(2 * keepAlive)}
	if want := []int{0, trailingFrames, 2}; !slices.Equal(got, want) {
		t.Errorf("frames of silence = %v, want %v", got, want)
	}
}

func TestOtherCodecsGetNoTonesAndTheirOwnPayloadType(t *testing.T) {
	c := newCall(t, "opus/48000/2", 111)
	c.takeFloor()
	if !bytes.Equal(c.decode(c.Tick(c.now)).Payload, opusSilence) {
		t.Error("G.711 was sent to an Opus phone")
	}
	p := voice(1, 1, 0)
	p.PayloadType = 96
	if got := c.decode(c.downlink(p)).PayloadType; got != 111 {
		t.Errorf("payload type = %d, want 111", got)
	}
}
