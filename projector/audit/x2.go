package audit

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"io"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector/audit/internal/x2"
)

// framerOf gives each export under one warrant the same task, and each session its own correlation id.
func framerOf(m *Manifest, c *call) *x2.Framer {
	task := sha256.Sum256([]byte(m.Warrant.Authority + "\n" + m.Warrant.Reference))
	// a UUID of version 8 (RFC 9562)
	task[6] = task[6]&0x0F | 0x80
	task[8] = task[8]&0x3F | 0x80
	correlation := sha256.Sum256([]byte(c.Shard + "/" + c.ID))
	return &x2.Framer{
		Task:        [16]byte(task[:]),
		Correlation: [8]byte(correlation[:]),
		Function:    "talkstick",
		Point:       cmp.Or(c.Shard, m.Node),
		Target:      m.Warrant.Target,
	}
}

var sessionTypes = map[controller.SessionType]int{
	controller.OneToOne: x2.OnDemand, controller.AdHoc: x2.AdHoc, controller.Prearranged: x2.Prearranged,
	controller.Chat: x2.GroupSession,
}

// x2Writer turns one session's entries into records.
type x2Writer struct {
	*evidence
	*call
	out    io.Writer
	framer *x2.Framer
	at     controller.Time
	seq    uint64 // of the entry, or 0 before the first

	ringing []ringingCall    // the target's calls that have not failed
	leaving controller.Cause // of the last Leave
}

// x2Visitor writes each PDU in one call. A Feed uses it too, and then the Session says only what is known so far.
func x2Visitor(v *evidence, out io.Writer) visitor {
	var w x2Writer
	return visitor{
		begin: func(c *call) error {
			w = x2Writer{evidence: v, call: c, out: out, framer: framerOf(v.Manifest, c), at: v.presentAt(c.Session)}
			w.begin()
			return nil
		},
		item: func(_ *call, it *item) error {
			w.at = it.At
			w.seq = it.Seq
			if it.Action != nil {
				w.onAction(it.Action)
			} else {
				w.onEvent(it.Event)
			}
			return nil
		},
	}
}

// write takes a function, since both the record and its frame hold the direction.
func (w *x2Writer) write(who string, direction x2.Direction, record func(x2.Head) []byte) {
	head := x2.Head{
		Target:      x2.Party{URI: cmp.Or(w.uriOf(who), w.Warrant.Target)},
		Direction:   direction,
		Server:      "urn:talkstick:relay:" + url.PathEscape(w.framer.Point),
		SessionURI:  cmp.Or(w.Group, "urn:talkstick:session:"+w.ID),
		SessionType: sessionTypes[w.Type],
	}
	if w.OfGroup {
		head.Target = x2.Party{URI: w.Group, IsGroup: true}
	} else if m := w.members[who]; m != nil && m.PreEstablished {
		head.SessionType = x2.PreEstablished
	}
	_, _ = w.out.Write(w.framer.Frame(w.at.UTC(), x2.Record, direction, record(head)))
}

func (w *x2Writer) targets() (ids []string, present []x2.Party) {
	for _, id := range slices.Sorted(maps.Keys(w.members)) {
		if w.isTarget(w.call, id) {
			ids = append(ids, id)
			present = append(present, x2.Party{URI: w.uriOf(id)})
		}
	}
	return ids, present
}

func (w *x2Writer) begin() {
	ids, present := w.targets()
	if w.OfGroup && w.Underway {
		originator, _ := w.origin("")
		w.write("", x2.NotApplicable, func(h x2.Head) []byte {
			return h.StartOfInterception(originator, present, true, "")
		})
		return
	}
	for _, id := range ids {
		m := w.members[id]
		originator, _ := w.origin(id)
		w.write(id, x2.NotApplicable, func(h x2.Head) []byte {
			return h.StartOfInterception(originator, w.others(), !m.Hold, m.SDP)
		})
	}
}

func (w *x2Writer) onEvent(ev *controller.Event) {
	m := ev.Member
	who := x2.Party{URI: w.uriOf(ev.Who)}
	from := func(record func(x2.Head) []byte) { w.write(ev.Who, x2.FromTarget, record) }
	switch {
	case ev.Kind == controller.Open && w.OfGroup:
		w.start("", "")
	case ev.Call != nil && ev.Call.Asked != "": // it set up no session, and X2 has no record for it
	case ev.Call != nil && !w.firstEdition() && !w.OfGroup:
		w.onCall(ev.Cause, *ev.Call)
	case !w.isTarget(w.call, ev.Who):
	case ev.Kind == controller.Leave:
		w.leaving = ev.Cause
	case ev.Kind == controller.MessageIn:
		w.onMessage(ev.Who, x2.FromTarget, ev.Message.Message)
	case m == nil:
	case w.before == nil && w.OfGroup:
		from(func(h x2.Head) []byte { return h.PartyJoin(who, !m.Hold, m.SDP) })
	case w.before == nil:
		w.start(ev.Who, m.SDP)
	default:
		if m.Hold != w.before.Hold {
			from(func(h x2.Head) []byte { return h.PartyHold(who, m.Hold) })
		}
		if media := describeMedia(m); media != describeMedia(w.before) {
			from(func(h x2.Head) []byte { return h.MediaModification(!m.Hold, cmp.Or(m.SDP, media)) })
		}
	}
}

// describeMedia stands in for the SDP of a participant that joined without any.
func describeMedia(m *controller.Member) string {
	var b strings.Builder
	b.WriteString("v=0\r\no=- 0 0 IN IP4 0.0.0.0\r\ns=Rebuilt from the journal\r\nt=0 0\r\n")
	for _, e := range m.Endpoints() {
		fmt.Fprintf(&b, "a=talkstick-address:%s %s\r\n", e.Field, cmp.Or(m.Reach(e.Floor, e.Channel), e.Address))
	}
	return b.String()
}

func (w *x2Writer) onAction(a *controller.Action) {
	switch {
	case a.Kind == controller.SessionChanged && a.To == controller.Ended:
		w.onEnd(a.Cause)
	case !w.isTarget(w.call, a.Who):
	case a.Kind == controller.Send:
		w.onMessage(a.Who, x2.ToTarget, a.Message.Message)
	case a.Kind != controller.ParticipantChanged || a.To != controller.Ended:
	case w.OfGroup:
		w.write(a.Who, x2.FromTarget, func(h x2.Head) []byte { return h.PartyDrop(x2.Party{URI: w.uriOf(a.Who)}) })
	default:
		direction, cause := w.departure()
		w.write(a.Who, direction, func(h x2.Head) []byte { return h.SessionEnd(nil, cause) })
	}
}

func (w *x2Writer) onEnd(recorded controller.Cause) {
	for _, call := range w.ringing {
		if !slices.Contains(w.Answered, call.seq) {
			w.abandon(call, statusCancelled)
		}
	}
	cause := w.endCause(recorded)
	ids, present := w.targets()
	if w.OfGroup {
		ids = []string{""}
	} else {
		present = nil
	}
	for _, id := range ids {
		w.write(id, x2.ToTarget, func(h x2.Head) []byte { return h.SessionEnd(present, cause) })
	}
}

// No reason fits pre-emption, or a lack of resources.
var (
	denyReasons = map[mbcp.DenyReason]int{
		mbcp.DenyFloorTaken: x2.NoQueuing, mbcp.DenyOnlyParticipant: x2.OneParticipant,
		mbcp.DenyListenOnly: x2.OnlyListening, mbcp.DenyRetryAfter: x2.Prevented,
	}
	revokeReasons = map[mbcp.RevokeReason]int{
		mbcp.RevokeOnlyParticipant: x2.OneParticipant, mbcp.RevokeTooLong: x2.TooLong,
		mbcp.RevokeOccupiedTooLong: x2.TooLong, mbcp.RevokeNoPermission: x2.Prevented,
	}
	priorities = map[mbcp.Priority]int{
		mbcp.PriorityNormal:     x2.Normal,
		mbcp.PriorityHigh:       x2.High,
		mbcp.PriorityPreemptive: x2.Preemptive,
	}
)

func (w *x2Writer) onMessage(who string, direction x2.Direction, message mbcp.Message) {
	// The speaker is the one field that can tell a group's members apart.
	f := x2.Floor{Speaker: x2.Party{URI: w.uriOf(who)}}
	switch m := message.(type) {
	case mbcp.Request:
		f.Activity = x2.Request
		f.Priority = priorities[m.Priority]
	case mbcp.Granted:
		f.Activity = x2.Granted
		f.MaxSeconds = int(m.StopTalking)
	case mbcp.Deny:
		f.Activity = x2.Deny
		f.Reason = denyReasons[m.Reason]
	case mbcp.Idle:
		f = x2.Floor{Activity: x2.Idle}
	case mbcp.Taken:
		f = x2.Floor{Activity: x2.Taken, Speaker: x2.Party{URI: m.URI}}
	case mbcp.Revoke:
		f.Activity = x2.Revoke
		f.Reason = revokeReasons[m.Reason]
	case mbcp.Release:
		f.Activity = x2.Release
	case mbcp.QueueStatus:
		f.Activity = x2.Queued
		f.Queued = new(m.Position != mbcp.NotQueued)
		f.Priority = priorities[m.Priority]
		if m.Position != mbcp.PositionWithheld {
			f.Position = int(m.Position)
		}
	default:
		return
	}
	w.write(who, direction, func(h x2.Head) []byte { return h.FloorControl(f) })
}
