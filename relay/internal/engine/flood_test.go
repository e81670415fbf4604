package engine

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// The limits are a tenth of the defaults, and so are the bounds that docs/limits.md gives.
const (
	floodMediaRate, floodControlRate = 200, 10

	maxByControl = floodControlRate * (4 << 10)
	maxByMedia   = floodMediaRate * 256
	maxRecorded  = maxByMedia * contentDiscount
)

// floodRig has mallory in a recorded group of the given size, and a session of two beside it.
func floodRig(t *testing.T, size int) *rig {
	r := newRig(t, Limits{MediaRate: floodMediaRate, ControlRate: floodControlRate})
	r.Network = silentNetwork{}
	hour := controller.Duration(time.Hour)
	rules := controller.FloorRules{
		Media: []string{controller.RTP, controller.MSRP}, Timers: controller.Timers{T1: hour, T2: hour, T18: hour},
	}
	r.must(r.openSession(controller.Session{ID: "flooded", Record: true, FloorRules: rules}))
	for i := range size {
		p := r.participant("mallory" + strings.Repeat("s", i))
		p.MSRP = "msrp://127.0.0.1:2/own;tcp"
		r.must(r.join("flooded", p))
	}
	r.call("calm", defaults, "alice", "bob")
	return r
}

// flood returns the bytes that each second of it adds to the journal, once the sender's savings are spent.
func (r *rig) flood(send func(n int)) (perSecond int) {
	const seconds, ticksPerSecond, perTick = 4, 10, 100
	settle := func() (size int) {
		r.seal()
		for b := r.NextBatch(); b != nil; b = r.NextBatch() {
			for _, s := range b.Segments {
				if s.Stream.Name() == "flooded" {
					size += len(s.Packed)
				}
			}
			r.must(r.store.Append(b))
			r.Committed()
		}
		return size
	}
	for n := range 3000 {
		send(n)
	}
	settle()
	for tick := range seconds * ticksPerSecond {
		r.pass(time.Second / ticksPerSecond)
		for n := range perTick {
			send(tick*perTick + n)
		}
	}
	r.says("alice", mbcp.Request{})
	return settle() / seconds
}

func TestAFloodAddsOnlySoMuchAndOthersAreServed(t *testing.T) {
	t.Parallel()
	packets := func(r *rig) func(int) {
		from, payload := netip.MustParseAddrPort(r.participant("mallory").RTP), make([]byte, 9000)
		return func(n int) { // a new SSRC each time defeats the packing
			header := rtp.Header{Version: 2, SequenceNumber: uint16(n), SSRC: uint32(n)}
			datagram, _ := rtp.Packet{Header: header, Payload: payload}.Marshal()
			r.Receive(42000, from, datagram, 0)
		}
	}
	chunks := func(size int) func(*rig) func(int) {
		return func(r *rig) func(int) {
			body := make([]byte, size)
			return func(n int) {
				chunk := &controller.Chunk{
					MessageID: fmt.Sprint(n), ContentType: "text/" + strings.Repeat("x", 2000),
					Size: int64(size), End: controller.ChunkComplete,
				}
				ev := controller.Event{Kind: controller.ChunkIn, Who: "mallory", Chunk: chunk}
				_, err := r.SubmitChunk("flooded", ev, body)
				r.must(err)
			}
		}
	}
	presses := func(r *rig) func(int) {
		return func(int) {
			if r.sessions["flooded"].machine.View().Holder == nil {
				r.says("mallory", mbcp.Request{})
			} else {
				r.says("mallory", mbcp.Release{IgnoreSeq: true})
			}
		}
	}
	for _, c := range []struct {
		name  string
		size  int
		holds bool
		send  func(*rig) func(int)
		most  int
	}{
		{"RTP without the floor", 2, false, packets, maxByMedia / 10},
		{"RTP with the floor", 2, true, packets, maxRecorded},
		{"requests and releases in a large group", 90, false, presses, maxByControl},
		{"MSRP without the floor", 2, false, chunks(10), maxByMedia},
		{"empty MSRP chunks", 2, false, chunks(0), maxByMedia},
		{"short messages to a large group", 90, true, chunks(1), maxByMedia},
		{"long messages", 2, true, chunks(32 << 10), maxRecorded},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			r := floodRig(t, c.size)
			if c.holds {
				r.holds("mallory")
			}
			// The input that crosses the limit is taken whole.
			if added := r.flood(c.send(r)); added == 0 || added > c.most*11/10 {
				t.Errorf("it adds %d bytes a second; the limit is %d", added, c.most)
			}
			if holder := r.sessions["calm"].machine.View().Holder; holder == nil || r.Ready() != nil {
				t.Errorf("the other session is not served: %v", r.Ready())
			}
		})
	}
}

func TestParticipantsOfAllSessionsAreLimited(t *testing.T) {
	r := newRig(t, Limits{Participants: 2})
	r.call("a", defaults, "alice")
	r.call("b", defaults, "bob")
	if err := r.join("b", r.participant("carol")); !errors.Is(err, control.ErrFull) {
		t.Fatalf("a third joins with %v", err)
	}
	r.must(r.end("a", controller.ByOperator))
	r.commit()
	r.must(r.join("b", r.participant("carol")))
}

func TestAHeaderExtensionCannotCarryWhatThePayloadMayNot(t *testing.T) {
	r := newRig(t, Limits{})
	r.call("s", defaults, "alice", "bob")
	r.holds("alice")
	for seq, size := range []int{8000, 200} {
		header := rtp.Header{Version: 2, SequenceNumber: uint16(seq), Extension: true, ExtensionProfile: 1}
		p := rtp.Packet{Header: header, Payload: []byte{0}}
		r.must(p.SetExtension(0, make([]byte, size)))
		datagram, err := p.Marshal()
		r.must(err)
		r.Receive(42000, netip.MustParseAddrPort(r.participant("alice").RTP), datagram, 0)
	}
	r.expect("rtp 1 -> bob")
}
