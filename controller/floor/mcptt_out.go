package floor

import (
	"cmp"
	"encoding/binary"
	"hash/crc32"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/controller/mcptt"
)

// The 3GPP releases that brought what an earlier client would not understand.
const (
	releaseOfCancellation   = 17
	releaseOfRevokeByClient = 19
)

func (f *floor) sendMCPTT(m *member, p mcptt.Packet, cause controller.Cause) {
	p.SSRC = cmp.Or(m.MCFloorSSRC, f.session.ssrc)
	if ev := f.session.event; ev.Who == m.ID {
		p.TrackInfo = ev.MCPTT.TrackInfo
	}
	f.record(controller.Action{
		Kind: controller.Send, Who: m.ID, Cause: cause, Message: f.rules.InPoCTerms(p), MCPTT: p,
	})
}

// forMCPTT translates what the states send. Deny and Revoke get no indicator, since older clients would discard them.
func (f *floor) forMCPTT(m *member, message mbcp.Message, cause controller.Cause) (p mcptt.Packet) {
	switch message := message.(type) {
	case mbcp.Granted:
		p.Message = mcptt.Granted{
			Duration: message.StopTalking, SSRC: f.namedSSRC(), Priority: f.number(f.Burst.rank),
			Indicator: f.indicator(m),
		}
	case mbcp.Taken:
		p.Message = f.floorTaken(m)
		p.WantsAck = message.WantsAck
	case mbcp.Idle:
		p.Message = mcptt.Idle{Sequence: f.sequence(), Indicator: f.indicator(m)}
	case mbcp.Deny:
		p.Message = floorDeny(m, message.Reason, cause)
	case mbcp.Revoke:
		p.Message = f.floorRevoke(m, message.Reason)
	case mbcp.QueueStatus:
		p.Message = f.queuePosition(m, message.Position)
	}
	return p
}

func (f *floor) floorTaken(m *member) mcptt.Taken {
	taken := mcptt.Taken{
		Talker: f.holder.shownURI(), ListenOnly: !f.mayTalk(m), Sequence: f.sequence(),
		Indicator: f.indicator(m), SSRC: f.namedSSRC(),
	}
	if f.rules.TakenDetails && !f.holder.Privacy {
		taken.Alias = f.holder.FunctionalAlias
		taken.Location = f.participant(f.holder).Location
	}
	return taken
}

func floorDeny(m *member, reason mbcp.DenyReason, cause controller.Cause) mcptt.Message {
	knowsCancellation := m.Queuing && (m.MCRelease == 0 || m.MCRelease >= releaseOfCancellation)
	switch {
	case cause == controller.QueueFull:
		return mcptt.Deny{Cause: mcptt.DenyQueueFull}
	case cause == controller.Unsupported:
		return mcptt.Deny{Cause: mcptt.OtherCause, Phrase: "dual floor and multi-talker are not supported"}
	case cause == controller.Cancelled && knowsCancellation:
		return mcptt.QueuedRequests{Purpose: mcptt.PurposeNotification}
	}
	return mcptt.Deny{Cause: uint16(reason)}
}

func (f *floor) floorRevoke(m *member, reason mbcp.RevokeReason) mcptt.Revoke {
	switch {
	case reason == mbcp.RevokeOccupiedTooLong:
		reason = mbcp.RevokeTooLong
	case m == f.holder && f.Burst.RevokedByClient && m.MCRelease >= releaseOfRevokeByClient:
		reason = mcptt.RevokeByClient
	}
	return mcptt.Revoke{Cause: uint16(reason)}
}

func (f *floor) queuePosition(m *member, place uint16) mcptt.Position {
	position := mcptt.Position{Position: mcptt.NotQueued, Indicator: f.indicator(m)}
	if place == mbcp.NotQueued {
		return position
	}
	position.Priority = f.number(f.Queue[place-1].rank)
	position.Position = mcptt.PositionWithheld
	if place < mcptt.NotQueued {
		position.Position = uint8(place)
	}
	return position
}

// indicator says what kind of call m is in.
func (f *floor) indicator(m *member) mcptt.Indicator {
	var bits mcptt.Indicator
	if f.rules.Broadcast {
		bits = mcptt.Broadcast
	}
	switch f.session.Emergency.InForce() {
	case controller.FullEmergency:
		bits |= mcptt.Emergency
	case controller.ImminentPeril:
		bits |= mcptt.ImminentPeril
	}
	bits = cmp.Or(bits, mcptt.Normal)
	if m.Queuing && !f.rules.AudioCutIn {
		bits |= mcptt.Queueing
	}
	return bits
}

// sequence returns the number of the announcement under way, which all its copies share (8.2.3.10).
// One that goes to no MCPTT client takes none.
func (f *floor) sequence() mcptt.Sequence {
	if !f.numbered {
		f.numbered = true
		f.Announcements++
	}
	return mcptt.Sequence{Seq: f.Announcements}
}

// namedSSRC returns the SSRC by which MCPTT clients know the holder's RTP until the burst ends. Where possible
// it is the one that the holder uses anyway. A new one owes nothing to who the holder is, which may be private.
func (f *floor) namedSSRC() uint32 {
	if f.Burst.NamedSSRC == 0 {
		grantTime := binary.BigEndian.AppendUint64(nil, uint64(f.Burst.Since))
		fresh := crc32.Update(f.session.ssrc, crc32.IEEETable, grantTime)
		f.Burst.NamedSSRC = cmp.Or(f.holder.MCSSRC, f.participant(f.holder).SSRC, fresh, 1)
	}
	return f.Burst.NamedSSRC
}

// talkerSSRC returns what PoC's Taken says of the holder's RTP, which reaches PoC participants unchanged.
func (f *floor) talkerSSRC() uint32 {
	switch p := f.participant(f.holder); {
	case p.HasSSRC:
		return p.SSRC
	case f.holder.speaksMCPTT():
		return f.namedSSRC()
	}
	return mbcp.UnknownSSRC
}
