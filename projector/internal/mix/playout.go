package mix

import (
	"cmp"
	"time"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// CodecOf returns the codec of a packet's event.
type CodecOf func(*controller.Event) controller.Codec

type senderKey struct{ who, floor, channel string }

// voicePacket is a recorded packet.
type voicePacket struct {
	*rtp.Packet
	key     senderKey
	codec   controller.Codec
	arrived controller.Time
	delay   time.Duration // that it keeps, if its buffer's was shortened after it came
}

// listener is told of each packet at the time when it was heard.
type listener interface {
	wants(p *voicePacket) bool
	place(heard controller.Time, p *voicePacket) error
	newBurst(floor string)
}

// playout follows a session's entries to tell when each packet was heard, which for early media is later than it came.
type playout struct {
	floors map[string]*playoutBuffer
}

// playoutBuffer holds a floor's buffered packets until they are heard, or dropped.
type playoutBuffer struct {
	playing bool
	delay   time.Duration
	packets []voicePacket
}

func (o *playout) add(to listener, codecOf CodecOf, e *journal.Entry, content []byte) error {
	if e.Event != nil && e.Event.Kind == controller.Resume {
		clear(o.floors) // a buffer does not outlive an outage
	}
	if err := o.playDue(to, e.At); err != nil {
		return err
	}
	if e.Action != nil {
		o.onAction(to, e.Action, e.At)
	}
	if content == nil || e.Event == nil || e.Event.Kind != controller.PacketIn {
		return nil
	}
	key := senderKey{e.Event.Who, e.Event.Floor, e.Event.Channel}
	p := voicePacket{Packet: new(rtp.Packet), key: key, arrived: e.At}
	if codecOf != nil {
		p.codec = codecOf(e.Event)
	}
	if p.Unmarshal(content) != nil || !to.wants(&p) {
		return nil
	}
	if e.Fate != controller.Buffered {
		return to.place(e.At, &p)
	}
	p.Packet = p.Clone()
	f := o.floor(p.key.floor)
	f.packets = append(f.packets, p)
	return nil
}

func (o *playout) floor(id string) *playoutBuffer {
	if o.floors == nil {
		o.floors = map[string]*playoutBuffer{}
	}
	if o.floors[id] == nil {
		o.floors[id] = new(playoutBuffer)
	}
	return o.floors[id]
}

func (o *playout) onAction(to listener, a *controller.Action, now controller.Time) {
	switch {
	case a.Kind == controller.PlayBuffer:
		f := o.floor(a.Floor)
		for i := range f.packets {
			if p := &f.packets[i]; p.arrived < now {
				p.delay = f.delay
			}
		}
		f.playing = true
		f.delay = a.Delay.Value()
	case a.Kind == controller.DropBuffer:
		delete(o.floors, a.Floor)
	case a.Kind == controller.FloorChanged && a.To == controller.Taken:
		delete(o.floors, a.Floor)
		to.newBurst(a.Floor)
	}
}

// playDue places the buffered packets that have been heard by now.
func (o *playout) playDue(to listener, now controller.Time) error {
	for _, f := range o.floors {
		for f.playing && len(f.packets) > 0 {
			heard := f.packets[0].arrived.Add(cmp.Or(f.packets[0].delay, f.delay))
			if heard > now {
				break
			}
			if err := to.place(heard, &f.packets[0]); err != nil {
				return err
			}
			f.packets = f.packets[1:]
		}
	}
	return nil
}
