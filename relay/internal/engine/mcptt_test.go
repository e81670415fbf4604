package engine

import (
	"errors"
	"net/netip"
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/controller/mcptt"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// mixedCall has Alice, who speaks PoC, and Bob, who speaks MCPTT.
func mixedCall(t *testing.T) *rig {
	r := newRig(t, Limits{})
	r.call("s", controller.Timers{}, "alice")
	bob := r.participant("bob")
	bob.Protocol = controller.ProtocolMCPTT
	r.must(r.join("s", bob))
	r.commit()
	r.expect("floor_idle seq=1 -> bob")
	return r
}

func (r *rig) saysMCPTT(who string, m mcptt.Message) {
	datagram, err := mcptt.Packet{Message: m}.MarshalBinary()
	r.must(err)
	r.Receive(42001, netip.MustParseAddrPort(r.participant(who).MBCP), datagram, 0)
}

func TestEmergencyAndSequenceNumberSurviveACrash(t *testing.T) {
	t.Parallel()
	r := mixedCall(t)
	r.says("alice", mbcp.Request{Priority: mbcp.PriorityPreemptive})
	bob := control.Ref{Session: "s", Who: "bob"}
	r.must(r.StartEmergency(control.StartEmergency{Ref: bob, Kind: controller.FullEmergency}))
	r.settle()
	r.sent = nil

	r.restart()
	r.saysMCPTT("bob", mcptt.Request{})
	r.commit()
	r.expect("granted time=30s -> alice", `floor_taken by="sip:alice@example.com" seq=3 emergency -> bob`,
		"revoke reason=4 -> alice", "queue_position position=1 priority=0 emergency -> bob")
}

func TestJoinWithAnEmergencyNeedsTheRight(t *testing.T) {
	t.Parallel()
	r := mixedCall(t)
	join := control.Join{Session: "s", Participant: r.participant("carol"), Emergency: controller.ImminentPeril}
	join.Participant.MayStartEmergency = new(false)
	if err := r.joinWith(join); !errors.Is(err, control.ErrForbidden) {
		t.Fatalf("got %v", err)
	}
	join.Participant.MayStartEmergency = nil
	r.must(r.joinWith(join))
	info, err := r.Session("s")
	if err != nil || info.Emergency.Of(join.Participant.URI) != controller.ImminentPeril {
		t.Errorf("got %+v, %v", info.Emergency, err)
	}
}

func TestPlainPhoneInAnEmergencyIsGivenTheFloorAndKeepsIt(t *testing.T) {
	t.Parallel()
	r := mixedCall(t)
	carol := r.participant("carol")
	carol.Protocol = controller.ProtocolDTMF
	r.must(r.join("s", carol))
	r.must(r.StartEmergency(control.StartEmergency{
		Ref: control.Ref{Session: "s", Who: "carol"}, Kind: controller.FullEmergency, RequestsFloor: true,
	}))
	r.commit()
	r.pass(loadWindow)
	r.commit()
	if view, _ := r.View("s"); view.Holder == nil || *view.Holder != "carol" {
		t.Errorf("the floor is %+v", view.FloorStatus)
	}
}

func TestCongestionSparesAnEmergency(t *testing.T) {
	t.Parallel()
	for kind, want := range map[controller.EmergencyKind]controller.State{
		"": controller.PendingRevoke, controller.ImminentPeril: controller.Taken,
	} {
		r := newRig(t, Limits{Congestion: 2})
		r.call("s", controller.Timers{}, "alice", "bob")
		r.holds("alice")
		if kind != "" {
			r.must(r.StartEmergency(control.StartEmergency{Ref: control.Ref{Session: "s", Who: "alice"}, Kind: kind}))
		}
		for seq := range uint16(20) {
			r.talks("alice", seq)
		}
		r.commit()
		r.pass(2 * loadWindow)
		if view, _ := r.View("s"); view.State != want {
			t.Errorf("in %q the floor is %s, want %s", kind, view.State, want)
		}
	}
}

func TestTakenNamesTheStreamThatASecureClientHears(t *testing.T) {
	t.Parallel()
	r := newSecureRig(t, controller.ProtocolMCPTT)
	r.says("alice", mbcp.Request{})
	for seq := range uint16(2) {
		r.commit()
		r.talks("alice", seq)
		r.settle()
		if r.heard != int(seq)+1 || r.namedSSRC != r.heardSSRC {
			t.Fatalf("Carol has heard %d packets under %d, and was told %d", r.heard, r.heardSSRC, r.namedSSRC)
		}
		r.namedSSRC = 0
		r.crash()
	}
}
