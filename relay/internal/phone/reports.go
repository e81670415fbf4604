package phone

import (
	"fmt"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
)

// reportEvery is the longest time between two RTCP reports (RFC 3550, 6.2).
const reportEvery = 5 * time.Second

// reception describes the stream that the phone sends, as a report block does (RFC 3550, 6.4.1).
type reception struct {
	ssrc           uint32
	first, highest uint32 // sequence numbers, with their cycles
	received       uint32
	transit        uint32
	jitter         float64
	// expectedBefore and receivedBefore are as they were at the last report.
	expectedBefore, receivedBefore uint32
}

// count takes a packet, and reports whether its number follows those of the stream so far.
func (r *reception) count(p *rtp.Packet) (advances bool) {
	const maxDropout = 3000
	ahead := int16(p.SequenceNumber - uint16(r.highest))
	if r.received == 0 || p.SSRC != r.ssrc || ahead <= -misorder || ahead >= maxDropout {
		seq := uint32(p.SequenceNumber)
		*r = reception{ssrc: p.SSRC, first: seq, highest: seq, received: 1}
		return false
	}
	r.received++
	r.highest += uint32(max(ahead, 0))
	return ahead > 0
}

// measureJitter takes the time that a packet of voice spent on its way, plus any constant (RFC 3550, A.8).
func (r *reception) measureJitter(transit uint32) {
	if r.transit != 0 {
		change := float64(int32(transit - r.transit))
		r.jitter += (max(change, -change) - r.jitter) / 16
	}
	r.transit = transit
}

// block returns a report block, or false if nothing has come since the last (RFC 3550, A.3).
func (r *reception) block() (rtcp.ReceptionReport, bool) {
	const mostLost = 1<<23 - 1
	if r.received == r.receivedBefore {
		return rtcp.ReceptionReport{}, false
	}
	expected := r.highest - r.first + 1
	block := rtcp.ReceptionReport{SSRC: r.ssrc, LastSequenceNumber: r.highest, Jitter: uint32(r.jitter)}
	if expected > r.received {
		block.TotalLost = min(expected-r.received, mostLost)
	}
	if due, came := expected-r.expectedBefore, r.received-r.receivedBefore; due > came {
		block.FractionLost = uint8(256 * uint64(due-came) / uint64(due))
	}
	r.expectedBefore = expected
	r.receivedBefore = r.received
	return block, true
}

// reporting is the state of the RTCP between the relay and the phone.
type reporting struct {
	due        controller.Time
	theirNTP   uint32 // the middle of the timestamp of the phone's last sender report
	theirNTPAt controller.Time
}

// TakeReports reads the phone's own RTCP packets, so that the next report lets it work out the round trip.
func (ph *Phone) TakeReports(now controller.Time, packets [][]byte) {
	for _, packet := range packets {
		var report rtcp.SenderReport
		if err := report.Unmarshal(packet); err == nil {
			ph.reports.theirNTP = uint32(report.NTPTime >> 16)
			ph.reports.theirNTPAt = now
		}
	}
}

// Report returns the compound RTCP packet that is due, or nil. Reports go on during hold (RFC 3264, 5.1).
func (ph *Phone) Report(now controller.Time) []byte {
	// Each phone has an interval of its own, so that those which a restart resumes together drift apart.
	interval := reportEvery - time.Duration(ph.ssrc%1000)*time.Millisecond
	if ph.reports.due == 0 {
		ph.reports.due = now.Add(interval / 2)
	}
	if now < ph.reports.due {
		return nil
	}
	ph.reports.due = now.Add(interval)
	var blocks []rtcp.ReceptionReport
	if block, heard := ph.uplink.block(); heard {
		if ph.reports.theirNTPAt != 0 {
			block.LastSenderReport = ph.reports.theirNTP
			block.Delay = uint32(now.Sub(ph.reports.theirNTPAt).Seconds() * (1 << 16))
		}
		blocks = append(blocks, block)
	}
	var report rtcp.Packet = &rtcp.ReceiverReport{SSRC: ph.ssrc, Reports: blocks}
	if quiet := now.Sub(ph.sentAt); quiet < 2*reportEvery {
		report = &rtcp.SenderReport{
			SSRC: ph.ssrc, NTPTime: ntp(now), RTPTime: uint32(ph.last + ph.ticks(quiet)),
			PacketCount: ph.packets, OctetCount: ph.octets, Reports: blocks,
		}
	}
	name := rtcp.NewCNAMESourceDescription(ph.ssrc, fmt.Sprintf("talkstick-%08x", ph.ssrc))
	datagram, _ := rtcp.Marshal([]rtcp.Packet{report, name}) // every field is within its bounds
	return datagram
}

// ntp returns a time in seconds since 1900, with 32 bits of fraction.
func ntp(t controller.Time) uint64 {
	const secondsTo1970 = 2_208_988_800
	since := t.Sub(0)
	return uint64(since/time.Second+secondsTo1970)<<32 | uint64(since%time.Second)<<32/uint64(time.Second)
}
