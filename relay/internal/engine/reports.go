package engine

import (
	"bytes"
	"time"

	"github.com/pion/rtcp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/metrics"
	"github.com/talkstick/talkstick/relay/internal/ratelimit"
)

// reportRate is far above the one in five seconds of RFC 3550. A report adds little to the journal,
// and so costs little of a channel's own rate, but it is sent to every listener.
var reportRate = ratelimit.Every(100*time.Millisecond, 8)

// receiveReport offers the sender report among some RTCP packets to the session, and reports whether there was one.
func (e *Engine) receiveReport(c *channel, packets [][]byte) bool {
	datagram := senderReport(packets, c.private)
	if datagram == nil {
		return false
	}
	if !c.reportLimiter.Allow(e.now.Sub(0), reportRate) {
		e.drop(metrics.RateLimit)
		return true
	}
	// The first stream's RTCP shares the MBCP port. A further stream's shares that stream's own.
	stream := c.Channel
	via := c.Channel
	if stream == controller.MBCP || stream == controller.RTP {
		stream = controller.RTP
		via = controller.MBCP
	}
	e.step(c.session, &controller.Event{Kind: controller.ReportIn, Who: c.Who, Floor: c.Floor, Channel: stream})
	if e.outcome.Fate == controller.Relayed {
		e.forward(c, media{datagram: datagram, listeners: e.outcome.Listeners, reportVia: via})
	} else if c.Channel != controller.MBCP {
		e.charge(c, uselessPacketCost)
	}
	return true
}

// senderReport returns the compound packet that may follow a talker's media: its report and its
// description, or with privacy one that names nobody (docs/conformance.md, rulings 29 and 30).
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
	nameless := rtcp.NewCNAMESourceDescription(report.SSRC, "anonymous@anonymous.invalid")
	anonymous, _ := rtcp.Marshal([]rtcp.Packet{&report, nameless}) // the report has just been parsed
	return anonymous
}
