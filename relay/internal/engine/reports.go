package engine

import (
	"bytes"

	"github.com/pion/rtcp"

	"github.com/talkstick/talkstick/controller"
)

// receiveReport offers the sender report among some RTCP packets to the session, and reports whether there was one.
func (e *Engine) receiveReport(r *route, packets [][]byte) bool {
	datagram := senderReport(packets, r.private)
	if datagram == nil {
		return false
	}
	// The first stream's RTCP shares the MBCP port. A further stream's shares that stream's own.
	stream, via := r.channel, r.channel
	if stream == controller.MBCP || stream == controller.RTP {
		stream, via = controller.RTP, controller.MBCP
	}
	e.step(r.session, &controller.Event{Kind: controller.ReportIn, Who: r.who, Floor: r.floor, Channel: stream})
	if e.outcome.Fate == controller.Relayed {
		e.forward(r, media{datagram: datagram, listeners: e.outcome.Listeners, reportVia: via})
	} else if r.channel != controller.MBCP {
		r.allowance.charge(e.now, e.rateOf(r), uselessPacketCost)
	}
	return true
}

// senderReport returns the compound packet that may follow a talker's media (ruling 30):
// its report and its description, or with privacy one that names nobody (ruling 29).
func senderReport(packets [][]byte, private bool) []byte {
	var (
		report      rtcp.SenderReport
		reportBytes []byte
		description []byte
	)
	for _, packet := range packets {
		switch kind := rtcp.PacketType(packet[1]); {
		case kind == rtcp.TypeSenderReport && reportBytes == nil && report.Unmarshal(packet) == nil:
			reportBytes = packet
		case kind == rtcp.TypeSourceDescription:
			description = packet
		}
	}
	if reportBytes == nil {
		return nil
	}
	if !private {
		return bytes.Join([][]byte{reportBytes, description}, nil)
	}
	report.ProfileExtensions = nil
	anonymous, _ := rtcp.Marshal([]rtcp.Packet{&report, rtcp.NewCNAMESourceDescription(report.SSRC, "anonymous@anonymous.invalid")})
	return anonymous
}
