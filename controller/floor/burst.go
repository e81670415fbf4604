package floor

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// burst is what G knows from a grant until the floor is free again.
type burst struct {
	Holder string `json:"holder,omitempty"`
	rank
	Since   controller.Time `json:"since,omitempty"`
	Started bool            `json:"started,omitempty"` // media has come
	Unasked bool            `json:"unasked,omitempty"` // its media took the floor, and its Request has yet to come

	// Of the first RTP stream, which is the one that Release speaks of.
	Tracking bool   `json:"tracking,omitempty"`
	SSRC     uint32 `json:"ssrc,omitempty"`
	Highest  uint16 `json:"highest,omitempty"`

	Released  bool   `json:"released,omitempty"`
	NamesLast bool   `json:"names_last,omitempty"`
	LastSeq   uint16 `json:"last_seq,omitempty"`

	// Only MCPTT needs these.
	NamedSSRC       uint32 `json:"named_ssrc,omitempty"`
	GrantRepeats    int    `json:"grant_repeats,omitempty"`
	RevokedByClient bool   `json:"revoked_by_client,omitempty"`

	Revoked  mbcp.RevokeReason `json:"revoked,omitempty"`
	Messages []message         `json:"messages,omitempty"` // MSRP messages begun and not ended
	Early    *earlyMedia       `json:"early,omitempty"`
}

// track notes a packet. A new SSRC numbers its packets afresh (ruling 30).
func (b *burst) track(p *controller.Packet) {
	if !b.Tracking || b.SSRC != p.SSRC || before(b.Highest, p.Seq) {
		b.Tracking = true
		b.SSRC = p.SSRC
		b.Highest = p.Seq
	}
}

// before compares RTP sequence numbers modulo 2^16 (ruling 15).
func before(a, b uint16) bool { return int16(a-b) < 0 }

// complete reports whether the holder has released and all that it sent is in.
func (b *burst) complete() bool {
	awaitsPacket := b.NamesLast && (!b.Tracking || before(b.Highest, b.LastSeq))
	return b.Released && !awaitsPacket && len(b.Messages) == 0
}

func (b *burst) ranTooLong() bool {
	return b.Revoked == mbcp.RevokeTooLong || b.Revoked == mbcp.RevokeOccupiedTooLong
}

func (f *floor) noteRelease(r mbcp.Release) {
	b := &f.Burst
	b.Released = true
	b.LastSeq = r.LastSeq
	b.NamesLast = !r.IgnoreSeq && f.hasRTP && f.holder.Address(f.id, controller.RTP) != ""
}

// noteMedia marks the holder's first packet or chunk, which shows that its grant arrived (ruling 14).
func (f *floor) noteMedia() {
	if f.Burst.Started {
		return
	}
	f.Burst.Started = true
	f.stop(controller.T19)
	if f.State == controller.PendingRevoke {
		return
	}
	f.stopFor(f.holder, controller.T8)
	if !f.hasMSRP { // ruling 10
		f.start(controller.T2, f.rules.Timers.T2)
	}
}

// finish ends the burst, once any of it that is buffered has been heard (ruling 7).
// Whoever is cut off for another's sake is not waited for.
func (f *floor) finish(cause controller.Cause) {
	cutOff := f.Burst.Revoked != 0 && !f.Burst.ranTooLong() || f.preemptorWaits()
	if !cutOff && f.Burst.Early.unheard(f.session.Now) {
		f.awaitPlayout(cause)
		return
	}
	f.enterIdle(cause)
}

func (f *floor) stopBurstTimers() {
	f.stop(controller.T1, controller.T2, controller.T3, controller.T18, controller.T19, controller.TPlayout)
	f.stopFor(f.holder, controller.T8)
}

// closeBurst lets go of everything that belongs to the burst.
func (f *floor) closeBurst(next controller.State, cause controller.Cause) {
	f.stopBurstTimers()
	f.dropBuffer(f.session.Now, cause)
	f.stop(controller.TBuffer, controller.T15)
	f.abortMessages(cause)
	f.moveTo(next, cause)
	f.participant(f.holder).BurstEnded = f.session.Now
	f.Burst = burst{}
	f.holder = nil
}
