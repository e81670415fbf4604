package replay

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/internal/timeline"
)

// Text writes each event with its decisions indented below it, and then the state.
func Text(w io.Writer, src journal.Source, id string, options Options) error {
	r, err := open(src, id, options)
	if err != nil {
		return err
	}
	p := &printer{out: bufio.NewWriter(w), opened: r.opened, clock: r.clock}
	p.printf("Session %s, opened %s\n", id, r.clock.exact(r.opened))
	if r.erasedUntil != 0 {
		p.printf("Note: %s.\n", r.erasure())
	}
	p.printf("%10s  %-13s %s", "time", "entries", "event, and below it what was decided (and why)")
	end, readErr := r.replay(func(e *journal.Entry) error {
		p.add(e)
		return nil
	})
	if end == nil {
		return readErr
	}
	p.flush()
	p.state(end, r.shows)
	p.differences(end.Differences())
	if r.start != nil {
		p.printf("Only the entries after %d were read. Leave out the start time to check them all.", r.start.Seq)
	}
	return errors.Join(readErr, p.out.Flush())
}

// printer folds entries that say the same: a run of packets, or one message to many people.
type printer struct {
	out    *bufio.Writer
	opened controller.Time
	clock  clock

	first *journal.Entry // of the line being gathered
	last  struct {
		seq    uint64
		at     controller.Time
		rtpSeq uint16
	}
	count  int
	others []string // its further recipients
}

// A pause this long parts two runs of packets, so that a silence shows.
const runPause = 500 * time.Millisecond

func (p *printer) add(e *journal.Entry) {
	switch {
	case !p.continues(e):
		p.flush()
		p.first = e.Clone()
		p.count = 0
	case e.Action != nil:
		p.others = append(p.others, e.Action.Who)
	}
	p.last.seq = e.Seq
	p.last.at = e.At
	p.count++
	if isPacket(e) {
		p.last.rtpSeq = e.Event.Packet.Seq
	}
}

func isPacket(e *journal.Entry) bool { return e.Event != nil && e.Event.Packet != nil }

func (p *printer) continues(e *journal.Entry) bool {
	switch f := p.first; {
	case f == nil:
		return false
	case f.Action != nil && e.Action != nil:
		same := *e.Action
		same.Who = f.Action.Who
		return (same.Kind == controller.Send || same.Kind == controller.Deliver) && same == *f.Action
	case !isPacket(f) || !isPacket(e) || f.Event.Kind != e.Event.Kind || f.Fate != e.Fate || f.Listeners != e.Listeners:
		return false
	default:
		return f.Event.Who == e.Event.Who && f.Event.Floor == e.Event.Floor &&
			f.Event.Channel == e.Event.Channel && e.At.Sub(p.last.at) < runPause
	}
}

func (p *printer) flush() {
	e := p.first
	if e == nil {
		return
	}
	numbers := strconv.FormatUint(e.Seq, 10)
	if p.last.seq > e.Seq {
		numbers += "-" + strconv.FormatUint(p.last.seq, 10)
	}
	switch {
	case e.Action != nil:
		e.Action.Who = strings.Join(append([]string{e.Action.Who}, p.others...), " ")
		p.printf("%10s  %-13s   %v", "", numbers, e.Action)
	case isPacket(e):
		p.printf("%10s  %-13s %v%s", p.offset(e.At), numbers, e.Event, p.describeRun(e))
	case e.Event != nil:
		p.printf("%10s  %-13s %v", p.offset(e.At), numbers, e.Event)
	}
	p.first = nil
	p.others = p.others[:0]
}

func (p *printer) describeRun(first *journal.Entry) (text string) {
	if p.count > 1 {
		text = fmt.Sprintf("..%d, %d packets in %.2fs", p.last.rtpSeq, p.count, p.last.at.Sub(first.At).Seconds())
	}
	switch first.Fate {
	case "": // a handset's own voice
		return text + ", sent"
	case controller.Relayed:
		return text + fmt.Sprintf(", relayed to %d", first.Listeners)
	case controller.Buffered:
		return text + ", buffered"
	}
	return text + fmt.Sprintf(", not relayed (%s)", first.Fate)
}

func (p *printer) offset(at controller.Time) string {
	return fmt.Sprintf("%.3fs", at.Sub(p.opened).Seconds())
}

// printf writes a line. A journal may come from anywhere, so nothing in it reaches a terminal raw.
func (p *printer) printf(format string, args ...any) {
	line, blank := strings.CutSuffix(format, "\n")
	fmt.Fprintln(p.out, Printable(fmt.Sprintf(line, args...)))
	if blank {
		fmt.Fprintln(p.out)
	}
}

// Printable escapes whatever a terminal would act on instead of showing.
func Printable(text string) string { return timeline.Printable(text) }
