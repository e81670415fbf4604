package sim

import (
	"bytes"
	"net/netip"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/controller/mcptt"
)

var relayIP = netip.MustParseAddr("192.0.2.1")

// carry takes a datagram across the radio network, in either direction.
func (w *world) carry(h *handset, arrive func()) {
	switch {
	case h.outOfRange > 0:
	case w.phase != storm:
		w.after(ms, arrive)
	case w.chance(w.plan.loss):
	case w.chance(w.plan.duplication):
		w.after(w.upTo(2*w.plan.delay), arrive)
		fallthrough
	default:
		w.after(w.upTo(w.plan.delay), arrive)
	}
}

// uplink gives a datagram to every relay that has ports open, which is the worst that
// a floating address can do.
func (w *world) uplink(h *handset, from netip.AddrPort, port uint16, datagram []byte) {
	var waited time.Duration
	if w.phase == storm {
		waited = w.plan.backlog
	}
	w.carry(h, func() {
		for _, r := range w.relays {
			if p := r.process; p != nil && p.driver != nil && r.mediaLinkDown == 0 {
				t := p.driver
				p.run(fromHandsets, func() { t.enter(func() { t.engine.Receive(port, from, datagram, waited) }) })
			}
		}
	})
}

// departure is a datagram as it leaves a relay.
type departure struct {
	driver   *driver
	to       *handset
	bytes    []byte
	talker   *handset     // of voice or a sender report
	message  mbcp.Packet  // otherwise
	mcptt    mcptt.Packet // or else this
	decision *decision    // the durable action behind that message, if there is one
}

// wire is the network beyond a driver's gate.
type wire struct{ *driver }

func (out wire) Send(_ uint16, to netip.AddrPort, datagram []byte) {
	w := out.world
	d := &departure{driver: out.driver, to: w.handsets[to.Addr().As4()[3]-1], bytes: bytes.Clone(datagram)}
	if isMessage := d.decode(); isMessage {
		d.decision = d.to.history.find(d)
	} else {
		d.talker = w.talkerOf(datagram)
	}
	if w.tracing() {
		w.say(out.name, "%s -> %s", d.describe(), d.to.spec.ID)
	}
	w.check(func(c checker) error { return c.sent(d) })
	if out.mediaLinkDown == 0 {
		w.carry(d.to, func() { d.to.receive(d) })
	}
}

// decode reads a floor message in its recipient's dialect, and reports false if the datagram is none.
func (d *departure) decode() bool {
	switch {
	case !mbcp.IsRTCP(d.bytes):
		return false
	case d.to.spec.Protocol == controller.ProtocolMCPTT:
		must(d.mcptt.UnmarshalBinary(d.bytes))
		return true
	}
	return d.message.UnmarshalBinary(d.bytes) == nil
}

func (d *departure) describe() string {
	switch {
	case !d.mcptt.IsZero():
		return d.mcptt.String()
	case d.talker == nil:
		return d.message.Message.String()
	case mbcp.IsRTCP(d.bytes):
		return "report of " + d.talker.spec.ID
	}
	return "voice of " + d.talker.spec.ID
}
