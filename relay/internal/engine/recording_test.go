package engine

import (
	"slices"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/control"
)

func (r *rig) tap(target string) {
	r.SetTaps([]control.Tap{{Target: "sip:" + target + "@example.com", To: r.clock.Add(time.Hour)}})
}

// writer is a participant with MSRP as well as voice.
func (r *rig) writer(who string) controller.Participant {
	p := r.participant(who)
	p.MSRP = "msrp://192.0.2.1:9/own-" + who + ";tcp"
	return p
}

func (r *rig) openWithMessages(topology controller.Topology) {
	rules := controller.FloorRules{Topology: topology, Media: []string{controller.RTP, controller.MSRP}}
	spec := controller.Session{ID: "s", Type: controller.Prearranged, Group: "sip:fire@example.com", FloorRules: rules}
	r.must(r.openSession(spec))
}

// writes sends a message whose fourth byte is its number, as that of a packet is.
func (r *rig) writes(who string, number byte) {
	chunk := &controller.Chunk{MessageID: string('a' + rune(number)), Size: 4, End: controller.ChunkComplete}
	_, err := r.SubmitChunk("s", controller.Event{Kind: controller.ChunkIn, Who: who, Chunk: chunk}, []byte{3: number})
	r.must(err)
}

// warranted asserts the numbers of the packets and messages that a warrant has recorded, in their stream's order.
func (r *rig) warranted(want ...byte) {
	r.t.Helper()
	r.settle()
	var got []byte
	r.must(journal.Read(journal.OrEmpty(r.store), journal.WarrantedStream("s"), 1, func(e *journal.Entry) error {
		content, err := journal.ParseContent(e.Data)
		got = append(got, content.Body[3])
		return err
	}))
	if !slices.Equal(got, want) {
		r.t.Fatalf("%v are recorded, not %v", got, want)
	}
}

func TestAWarrantRecordsOnlyWhatItsTargetSentOrWasSent(t *testing.T) {
	for target, want := range map[string][]byte{
		"alice": {1, 2, 5, 6}, "bob": {1, 2, 3, 4}, "fire": {1, 2, 3, 4, 5, 6}, "carol": nil,
	} {
		r := newRig(t, Limits{})
		r.tap(target)
		r.openWithMessages(controller.OneManyOne)
		for i, who := range []string{"dispatcher", "bob", "alice"} {
			p := r.writer(who)
			p.Distinguished = i == 0
			r.must(r.join("s", p))
		}
		for i, who := range []string{"dispatcher", "bob", "alice"} {
			r.holds(who)
			r.talks(who, uint16(2*i+1))
			r.writes(who, byte(2*i+2))
			r.says(who, mbcp.Release{IgnoreSeq: true})
		}
		r.warranted(want...)
	}
}

func TestATargetOnHoldIsNotRecordedAndOneOnATrunkIs(t *testing.T) {
	r := newRig(t, Limits{})
	r.tap("alice")
	r.call("s", controller.Timers{}, "talker")
	bob, alice := r.participant("bob"), r.participant("alice")
	bob.Trunk = "site"
	alice.Trunk = "site"
	r.must(r.join("s", bob))
	r.must(r.join("s", alice))
	r.holds("talker")
	r.talks("talker", 1) // its one copy goes by bob's leg
	alice.Hold = true
	r.must(r.change("s", alice, false))
	r.talks("talker", 2)
	r.warranted(1)
}

func TestEarlyMediaIsRecordedInOrderOnceItIsPlayedToTheTarget(t *testing.T) {
	for callee, want := range map[string][]byte{"alice": {1, 2, 3, 4}, "bob": nil} {
		r := newRig(t, Limits{})
		r.tap("alice")
		r.openWithMessages("")
		caller := r.writer("caller")
		caller.ImplicitRequest = true
		r.must(r.join("s", caller))
		r.commit()
		r.talks("caller", 1)
		r.pass(100 * time.Millisecond)
		r.talks("caller", 2)
		r.warranted()

		r.must(r.join("s", r.writer(callee)))
		r.writes("caller", 3) // it overtakes the voice
		r.talks("caller", 4)
		r.commit()
		r.pass(time.Second)
		r.warranted(want...)
	}
}
