package sim

import (
	"encoding/binary"
	"net/netip"

	"github.com/pion/rtcp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/client"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// handset is a U machine with its sockets. Its user is in user.go.
type handset struct {
	*group
	spec       controller.Participant
	ssrc       uint32 // also the last byte of its address
	rtp, mbcp  netip.AddrPort
	clock      clock
	seq        uint16
	outOfRange int

	calls   int                // that it has hung up
	machine controller.Machine // nil between calls
	state   controller.State
	server  uint16 // the RTP port; MBCP has the next
	armed   controller.Time
	outcome controller.Outcome
	user
}

func newHandset(g *group, spec controller.Participant) *handset {
	number := len(g.handsets) + 1
	ip := netip.AddrFrom4([4]byte{198, 51, 100, byte(number)})
	h := &handset{
		group: g, spec: spec, ssrc: uint32(number),
		rtp: netip.AddrPortFrom(ip, 5000), mbcp: netip.AddrPortFrom(ip, 5001),
		clock: g.newClock(), seq: oneOf[uint16](g.dice, 0, 32760, 65530), state: controller.StartStop,
	}
	h.spec.RTP, h.spec.MBCP = h.rtp.String(), h.mbcp.String()
	if g.chance(15) {
		h.spec.RTP, h.spec.MBCP, h.spec.NAT = "10.0.0.1:6000", "10.0.0.1:6001", ip.String()
	}
	if g.tracing() {
		g.say(spec.ID, "%+v", h.spec)
	}
	return h
}

func (h *handset) during() func() bool {
	call := h.calls
	return func() bool { return h.calls == call }
}

func (h *handset) connected() bool { return h.state != controller.StartStop }

func (h *handset) dial() {
	h.machine = client.New()
	h.step(&controller.Event{
		Kind: controller.Open, Session: new(h.session), Member: &controller.Member{Participant: h.spec},
		Handset: &controller.Handset{SSRC: h.ssrc, Timers: &handsetTimers},
	})
}

func (h *handset) connect(answer control.Answer) {
	h.server = netip.MustParseAddrPort(answer.Server.RTP).Port()
	origin := controller.Terminating
	if h.spec.ImplicitRequest {
		origin = controller.Originating
	}
	established := &controller.Handset{Origin: origin, Granted: answer.Granted, Preload: answer.Preload}
	h.step(&controller.Event{Kind: controller.Established, Handset: established})
	h.keepAlive()
}

func (h *handset) hangUp() {
	h.calls++
	h.machine, h.state, h.armed = nil, controller.StartStop, 0
	h.changeMind()
}

// keepAlive lets the relay learn the ports of a handset behind NAT.
func (h *handset) keepAlive() {
	if h.spec.NAT != "" && h.connected() {
		h.uplink(h, h.rtp, h.server, nil)
		h.uplink(h, h.mbcp, h.server+1, nil)
	}
}

func (h *handset) receive(d *departure) {
	switch {
	case h.machine == nil:
	case d.talker == nil:
		h.step(&controller.Event{Kind: controller.MessageIn, Message: d.message, MCPTT: d.mcptt})
	case !mbcp.IsRTCP(d.bytes):
		packet := &controller.Packet{Size: voiceSize}
		h.step(&controller.Event{Kind: controller.PacketIn, Channel: controller.RTP, Packet: packet})
	}
}

// step returns the fate of a packet.
func (h *handset) step(ev *controller.Event) controller.Cause {
	ev.At = h.clock.read(h.now)
	h.outcome.Reset()
	h.machine.Step(ev, &h.outcome)
	before := h.state
	for i := range h.outcome.Actions {
		a := &h.outcome.Actions[i]
		if h.tracing() && a.Kind != controller.Discard {
			h.say(h.spec.ID, "%v: %v", ev, a)
		}
		switch a.Kind {
		case controller.Send:
			datagram, err := a.Datagram()
			must(err)
			h.uplink(h, h.mbcp, h.server+1, datagram)
		case controller.HandsetChanged:
			h.state = a.To
		case controller.Notify:
			h.check(func(c checker) error { return c.notified(h, a.Cause) })
		}
	}
	if h.state != before {
		h.consider()
	}
	h.arm()
	return h.outcome.Fate
}

func (h *handset) arm() {
	due, running := h.machine.Due()
	if !running || h.armed != 0 && h.armed <= due.At {
		return
	}
	h.armed = due.At
	h.after(h.clock.until(due.At, h.now), func() {
		if h.armed != due.At {
			return
		}
		h.armed = 0
		if first, running := h.machine.Due(); running && first.At <= due.At {
			h.step(new(first.Event(0)))
		} else {
			h.arm()
		}
	})
}

const rtpHeader, voiceSize = 12, 4

// speak sends a packet if the U machine allows it, or regardless.
func (h *handset) speak(regardless bool) {
	packet := &controller.Packet{SSRC: h.ssrc, Seq: h.seq, Size: voiceSize}
	fate := controller.Relayed
	if !regardless {
		fate = h.step(&controller.Event{Kind: controller.PacketOut, Channel: controller.RTP, Packet: packet})
	}
	if fate != controller.Relayed {
		return
	}
	datagram := make([]byte, rtpHeader+voiceSize)
	datagram[0] = 2 << 6
	binary.BigEndian.PutUint16(datagram[2:], h.seq)
	binary.BigEndian.PutUint32(datagram[4:], 160*uint32(h.seq))
	binary.BigEndian.PutUint32(datagram[8:], h.ssrc)
	binary.BigEndian.PutUint32(datagram[rtpHeader:], h.ssrc) // the header's is rewritten for MCPTT clients
	h.seq++
	h.uplink(h, h.rtp, h.server, datagram)
}

// report sends RTCP that gives away who the talker is.
func (h *handset) report() {
	description := rtcp.NewCNAMESourceDescription(h.ssrc, h.spec.URI)
	datagram, err := rtcp.Marshal([]rtcp.Packet{&rtcp.SenderReport{SSRC: h.ssrc}, description})
	must(err)
	h.uplink(h, h.mbcp, h.server+1, datagram)
}

// talkerOf finds the sender of an RTP packet or a sender report.
func (w *world) talkerOf(datagram []byte) *handset {
	ssrc := datagram[rtpHeader:]
	if mbcp.IsRTCP(datagram) {
		ssrc = datagram[4:]
	}
	return w.handsets[binary.BigEndian.Uint32(ssrc)-1]
}
