package audit

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector/audio"
	"github.com/talkstick/talkstick/projector/internal/mix"
	"github.com/talkstick/talkstick/projector/internal/voice"
)

// turn is one row of what happened in a call: a burst of speech, a message, or in a group someone's coming or going.
type turn struct {
	from, to controller.Time
	who      string
	text     string // set for all but a burst
	record   uint64 // its first

	// Of a burst:
	id                string // the talker's; "" while the target has only been told of it
	stream            mix.Stream
	codec             string
	isG711            bool
	unnamed           bool // who is only its id
	packets, recorded int
	early, unheard    int // packets that were held for a listener, and that had none
	stale, refused    int
	firstRecorded     controller.Time
}

// turns gathers a session's.
type turns struct {
	all       []*turn
	bursts    map[burstKey]*turn // those that may go on
	announced map[string]*turn   // by floor: another's, which a user has been told of
	message   string             // the id of the last one
	lastEvent controller.Event
}

type burstKey struct{ floor, channel, who string }

const (
	usualPacket = 20 * time.Millisecond
	// longestPause ends a burst whose end the bundle does not tell of.
	longestPause = 5 * time.Second
)

func (t *turns) add(it *item, who, text string) *turn {
	t.all = append(t.all, &turn{from: it.At, to: it.At, who: who, text: text, record: it.number})
	return t.all[len(t.all)-1]
}

func (s *summary) addToTurns(it *item) {
	t := &s.turns
	if t.bursts == nil {
		t.bursts = map[burstKey]*turn{}
		t.announced = map[string]*turn{}
	}
	if it.Action != nil {
		s.addDecision(it)
		return
	}
	t.lastEvent = *it.Event
	t.lastEvent.At = it.At
	switch ev := it.Event; {
	case ev.Packet != nil && ev.Packet.Size > 0:
		s.addPacket(it)
	case ev.Chunk != nil && ev.Kind == controller.Transport:
		t.add(it, "", "A message "+nonDelivery(ev.Cause, s.name(ev.Who))+".")
	case ev.Chunk != nil && ev.Chunk.Size > 0 && ev.Chunk.Offset == 0:
		t.message = ev.Chunk.MessageID
		sender := s.name(ev.Who)
		if told := t.announced[ev.Floor]; told != nil && s.uriOf(ev.Who) == "" { // only who has the floor can send
			sender = told.who
		}
		t.add(it, sender, describeSending(it))
	case !s.OfGroup:
	case ev.Kind == controller.Join:
		t.add(it, s.name(ev.Who), "Joined.")
	case ev.Call != nil && ev.Cause == controller.Called:
		t.add(it, ev.Call.To, "Was called.")
	case ev.Call != nil && ev.Call.Asked != "":
		t.add(it, "", emergencyRequest(ev.Call)+", and the relay refused.")
	case ev.Call != nil:
		t.add(it, ev.Call.To, "The call "+callFailure(ev.Cause)+".")
	}
}

func describeSending(it *item) string {
	chunk := it.Event.Chunk
	text := "Sent a message"
	if it.fileName != "" {
		text = "Sent the file “" + it.fileName + "”"
	}
	kind := cmp.Or(chunk.ContentType, "of no stated type")
	if chunk.End == controller.ChunkComplete || chunk.Total > 0 {
		kind += ", " + counted(uint64(cmp.Or(chunk.Total, chunk.Size)), "byte")
	}
	text += " (" + kind + ")"
	if len(it.body) == 0 || !strings.HasPrefix(strings.ToLower(chunk.ContentType), "text/") {
		return text + "."
	}
	shown := fmt.Sprintf("%.500s", it.body)
	if len(shown) < len(it.body) || chunk.End != controller.ChunkComplete {
		return text + ", which begins: “" + shown + "”"
	}
	return text + ": “" + shown + "”"
}

// msrpOK also answers the empty SEND with which every client opens its connection.
const msrpOK = 200

func (s *summary) addDecision(it *item) {
	t := &s.turns
	a := it.Action
	taken, isTaken := a.Message.Message.(mbcp.Taken)
	_, isIdle := a.Message.Message.(mbcp.Idle)
	_, isGranted := a.Message.Message.(mbcp.Granted)
	switch {
	case a.Kind == controller.FloorChanged && a.To == controller.Idle, isIdle && a.Cause == controller.BurstEnded:
		t.endBursts(it, a.Floor)
	case a.Kind == controller.Respond && a.Status != msrpOK:
		t.add(it, "", "The relay refused a message from "+s.name(a.Who)+" ("+spaced(a.Cause)+").")
	case a.Kind == controller.EmergencyChanged:
		s.addAlarm(it)
	case s.OfGroup:
		if a.Kind == controller.ParticipantChanged && a.To == controller.Ended {
			t.add(it, s.name(a.Who), "Left.")
		}
	case a.Kind == controller.Deliver && a.MessageID != t.message:
		t.message = a.MessageID
		t.add(it, "", "The relay accepted a message for "+s.name(a.Who)+".")
	case isTaken:
		t.announce(it, cmp.Or(taken.URI, taken.Nick, "Someone"))
	case (isIdle || isGranted) && t.announced[a.Floor] != nil:
		t.endBursts(it, a.Floor)
	}
}

// announce follows a Taken, which may be a repeat, or come after the early media of its burst.
func (t *turns) announce(it *item, talker string) {
	floor := it.Action.Floor
	if present := t.announced[floor]; present != nil {
		if present.who == talker {
			return
		}
		t.endBursts(it, floor)
	}
	if last := len(t.all) - 1; last >= 0 && t.all[last].isUnnamedEarly(t) && it.Action.Cause != controller.BurstBegan {
		t.all[last].who = talker
		t.announced[floor] = t.all[last]
		return
	}
	t.announced[floor] = t.add(it, talker, "")
}

func (b *turn) isUnnamedEarly(t *turns) bool {
	return b.early > 0 && b.unnamed && t.bursts[burstKey{b.stream.Floor, b.stream.Channel, b.id}] == b
}

func (t *turns) endBursts(it *item, floor string) {
	if b := t.announced[floor]; b != nil && b.packets == 0 {
		b.to = it.At
	}
	delete(t.announced, floor)
	for key := range t.bursts {
		if key.floor == floor {
			delete(t.bursts, key)
		}
	}
}

func (s *summary) addPacket(it *item) {
	t := &s.turns
	ev := it.Event
	codec, _ := s.streams.at(it.Entry)
	name := voice.Name(codec, ev.Packet.PayloadType)
	key := burstKey{ev.Floor, ev.Channel, ev.Who}
	b := t.bursts[key]
	if b == nil || b.codec != name || it.At.Sub(b.to) > longestPause {
		b = s.beginBurst(it)
		b.codec = name
		b.stream = mix.Stream{Floor: ev.Floor, Channel: ev.Channel, Format: voice.FormatOf(codec)}
		t.bursts[key] = b
	}
	_, b.isG711 = audio.LawOf(ev.Packet.PayloadType)
	b.to = it.At.Add(usualPacket)
	b.packets++
	if len(it.body) > 0 {
		b.recorded++
		b.firstRecorded = cmp.Or(b.firstRecorded, it.At)
	}
	switch {
	case it.Fate == controller.Buffered:
		b.early++
	case it.Fate == controller.Stale:
		b.stale++
	case it.Fate != controller.Relayed:
		b.refused++
	case it.Listeners == 0:
		b.unheard++
	}
}

// beginBurst names another's burst as the target was told it, since a user's bundle lacks other people's joins.
func (s *summary) beginBurst(it *item) *turn {
	t := &s.turns
	ev := it.Event
	told := t.announced[ev.Floor]
	isStranger := s.uriOf(ev.Who) == ""
	var b *turn
	switch {
	case !isStranger || told == nil || told.id != "" && told.id != ev.Who:
		b = t.add(it, s.name(ev.Who), "")
		b.unnamed = isStranger
	case told.packets > 0:
		b = t.add(it, told.who, "")
	default:
		b = told
		b.from = it.At
		b.record = it.number
	}
	b.id = ev.Who
	return b
}

// describe says what happened in a turn.
func (b *turn) describe() string {
	if b.text != "" {
		return b.text
	}
	if b.packets == 0 {
		return "Had the turn to speak or send, as the target was told."
	}
	text := "Spoke."
	if b.stream.Channel != controller.RTP {
		text = "Sent media on the stream " + b.stream.Channel + "."
	}
	for _, part := range []struct {
		packets int
		what    string
	}{
		{b.early, "was held at the relay, to be played once someone had joined"},
		{b.unheard, "went to nobody, as nobody was listening"},
		{b.stale, "went to nobody, as the relay was overloaded"},
		{b.refused, "was not passed on by the relay; the technical record says why"},
	} {
		if part.packets == b.packets {
			text += " It " + part.what + "."
		} else if part.packets > 0 {
			text += fmt.Sprintf(" Part of it (%d of %d packets) %s.", part.packets, b.packets, part.what)
		}
	}
	return text
}
