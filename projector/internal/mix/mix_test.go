package mix

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"maps"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/audio"
)

const (
	start = controller.Time(1_000_000_000_000)
	quiet = 0xE0 // in µ-law
	loud  = 0x80 // the highest
)

func at(ms int) controller.Time { return start.Add(time.Duration(ms) * time.Millisecond) }

func level(code byte) int16 { return audio.MuLaw.Decode(nil, []byte{code})[0] }

// packet is 20 ms of one level. Its number also gives its RTP timestamp.
type packet struct {
	arrivalMS   int
	number      int
	floor       string
	code        byte
	payloadType uint8
	fate        controller.Cause
}

// recorder keeps what a mixer gives its sink, as the level at each millisecond.
type recorder struct {
	*Mixer
	t      *testing.T
	levels map[int]int16
}

func newRecorder(t *testing.T) *recorder {
	r := &recorder{t: t, levels: map[int]int16{}}
	r.Mixer = New(func(from controller.Time, samples []int16) error {
		for i := 0; i < len(samples); i += audio.Rate / 1000 {
			r.levels[int(from.Sub(start).Milliseconds())+i*1000/audio.Rate] = samples[i]
		}
		return nil
	})
	return r
}

func (r *recorder) check(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *recorder) hear(packets ...packet) {
	for _, p := range packets {
		header := rtp.Header{
			Version: 2, PayloadType: p.payloadType, SequenceNumber: uint16(p.number), Timestamp: uint32(p.number * 160),
		}
		body, err := rtp.Packet{Header: header, Payload: bytes.Repeat([]byte{cmp.Or(p.code, quiet)}, 160)}.Marshal()
		r.check(err)
		ev := &controller.Event{Kind: controller.PacketIn, Who: "alice", Floor: p.floor}
		r.check(r.Add(&journal.Entry{At: at(p.arrivalMS), Event: ev, Fate: p.fate}, body))
	}
}

func (r *recorder) decide(ms int, a controller.Action) {
	r.check(r.Add(&journal.Entry{At: at(ms), Action: &a}, nil))
}

// expect takes the periods that have sound, in milliseconds, and the level of all of them.
func (r *recorder) expect(level int16, periods ...[2]int) {
	r.t.Helper()
	r.check(r.Close())
	want := map[int]int16{}
	for _, period := range periods {
		for ms := period[0]; ms < period[1]; ms++ {
			want[ms] = level
		}
	}
	maps.DeleteFunc(r.levels, func(_ int, level int16) bool { return level == 0 })
	if !maps.Equal(r.levels, want) {
		r.t.Errorf("got %v, want %d in %v", r.levels, level, periods)
	}
}

func TestJitterReorderingAndDuplicatesDoNotShowButLossDoes(t *testing.T) {
	r := newRecorder(t)
	r.hear(packet{}, packet{arrivalMS: 55, number: 2}, packet{arrivalMS: 56, number: 1},
		packet{arrivalMS: 57, number: 2}, packet{arrivalMS: 81, number: 4})
	r.expect(level(quiet), [2]int{0, 60}, [2]int{80, 100})
}

func TestSenderThatStopsItsClockIsPlacedByArrival(t *testing.T) {
	r := newRecorder(t)
	r.hear(packet{}, packet{arrivalMS: 3000, number: 1})
	r.expect(level(quiet), [2]int{0, 20}, [2]int{3000, 3020})
}

func TestOverlappingFloorsAddUpAndClip(t *testing.T) {
	for code, want := range map[byte]int16{quiet: 2 * level(quiet), loud: math.MaxInt16} {
		r := newRecorder(t)
		r.hear(packet{code: code}, packet{code: code, floor: "second"})
		r.expect(want, [2]int{0, 20})
	}
}

func TestBufferedVoiceLiesWhereItWasHeard(t *testing.T) {
	r := newRecorder(t)
	r.hear(packet{fate: controller.Buffered}, packet{arrivalMS: 20, number: 1, fate: controller.Buffered})
	r.decide(2000, controller.Action{Kind: controller.PlayBuffer, Delay: controller.Duration(2 * time.Second)})
	r.decide(2010, controller.Action{Kind: controller.DropBuffer}) // before the second packet's turn
	r.decide(3000, controller.Action{Kind: controller.Discard})
	r.expect(level(quiet), [2]int{2000, 2020})
}

func TestOtherCodecsAreLeftOut(t *testing.T) {
	r := newRecorder(t)
	r.hear(packet{payloadType: 97})
	r.expect(0)
}

func TestWAVIsCutAndPaddedToItsPeriod(t *testing.T) {
	var file bytes.Buffer
	w := &WAV{W: &file, From: at(10), To: at(100)}
	sound := slices.Repeat([]int16{0x0101}, 160)
	if err := w.Sink(at(-50), sound); err != nil || !w.Empty() || file.Len() > 0 {
		t.Fatalf("sound before the period wrote %d bytes: %v", file.Len(), err)
	}
	if err := errors.Join(w.Sink(at(0), sound), w.Sink(at(50), sound), w.Sink(at(100), sound), w.Close()); err != nil {
		t.Fatal(err)
	}
	run := func(ms int, value byte) []byte { return bytes.Repeat([]byte{value}, ms*2*audio.Rate/1000) }
	const header = 44
	if want := slices.Concat(run(10, 1), run(30, 0), run(20, 1),
		run(30, 0)); !bytes.Equal(file.Bytes()[header:], want) {
		t.Errorf("got % x", file.Bytes()[header:])
	}
}

func TestWAVRefusesMoreThanItCanCount(t *testing.T) {
	w := &WAV{W: io.Discard, From: start}
	if err := w.Sink(start.Add(75*time.Hour), []int16{1}); !errors.Is(err, ErrTooLong) {
		t.Errorf("got %v", err)
	}
}

func TestRestOfAPreloadLiesRightBehindIt(t *testing.T) {
	r := newRecorder(t)
	r.hear(packet{fate: controller.Buffered}, packet{arrivalMS: 20, number: 1, fate: controller.Buffered})
	r.decide(2000, controller.Action{Kind: controller.PlayBuffer, Delay: controller.Duration(2 * time.Second)})
	r.hear(packet{arrivalMS: 2010, number: 2, fate: controller.Buffered})
	r.decide(2010, controller.Action{Kind: controller.PlayBuffer, Delay: controller.Duration(30 * time.Millisecond)})
	r.decide(3000, controller.Action{Kind: controller.Discard})
	r.expect(level(quiet), [2]int{2000, 2060})
}
