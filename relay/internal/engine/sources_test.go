package engine

import (
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/route"
)

// sourceRig has alice holding the floor, and callers who join by SDP. Its addresses are never really sent to.
type sourceRig struct {
	*rig
	voiceTo []string
	log     strings.Builder
	seq     uint16
}

func newSourceRig(t *testing.T) *sourceRig {
	r := &sourceRig{rig: newRig(t, Limits{})}
	r.ports = route.Ports{Low: 42000, High: 42063} // the default
	r.reopen()
	hour := controller.Duration(time.Hour)
	r.call("s", controller.Timers{T1: hour, T2: hour, T4: hour}, "alice", "bob")
	r.holds("alice")
	return r
}

func (r *sourceRig) reopen() {
	r.restart()
	r.Network = r
	r.Logger = slog.New(slog.NewTextHandler(&r.log, nil))
	r.commit()
}

func (r *sourceRig) Send(_ uint16, to netip.AddrPort, datagram []byte) {
	if to.Addr() != loopback && !mbcp.IsRTCP(datagram) {
		r.voiceTo = append(r.voiceTo, to.String())
	}
}

// caller is a handset whose SDP names one address, and whose signalling comes from a host.
func caller(who, named, signalled string) controller.Participant {
	address := netip.MustParseAddrPort(named)
	p := controller.Participant{ID: who, URI: "sip:" + who + "@example.com", SDP: "v=0", SignalledFrom: signalled}
	p.RTP = named
	p.MBCP = netip.AddrPortFrom(address.Addr(), address.Port()+1).String()
	return p
}

func behindNAT(who, named, public string) controller.Participant {
	p := caller(who, named, public)
	p.NAT = public
	return p
}

func (r *sourceRig) dial(p controller.Participant) {
	r.t.Helper()
	r.must(r.join("s", p))
	r.commit()
}

func (r *sourceRig) view(who string) controller.MemberView {
	m, err := r.Member(control.Ref{Session: "s", Who: who})
	r.must(err)
	return m
}

func packetOf(ssrc uint32, seq uint16) []byte {
	datagram, _ := rtp.Packet{Header: rtp.Header{Version: 2, SSRC: ssrc, SequenceNumber: seq}}.Marshal()
	return datagram
}

func (r *sourceRig) arrives(who, from string, datagram []byte) {
	r.Receive(route.ParseAddress(r.view(who).Server.RTP).Port(), netip.MustParseAddrPort(from), datagram, 0)
}

// streams sends to a caller's port for some time, with rising numbers.
func (r *sourceRig) streams(who, from string, ssrc uint32, d time.Duration) {
	const every = 100 * time.Millisecond
	for range max(d/every, 1) {
		r.seq++
		r.arrives(who, from, packetOf(ssrc, r.seq))
		r.pass(every)
	}
	r.commit()
}

// expectVoiceTo asserts where the callers are sent alice's next packet.
func (r *sourceRig) expectVoiceTo(want ...string) {
	r.t.Helper()
	r.commit()
	r.voiceTo = nil
	r.talks("alice", 1)
	if !slices.Equal(r.voiceTo, want) {
		r.t.Fatalf("voice goes to %v, not %v", r.voiceTo, want)
	}
}

func TestSourceIsLearnedFromTwoHostsAndTheNamedAddressWins(t *testing.T) {
	r := newSourceRig(t)
	r.dial(caller("pat", "192.0.2.7:4000", "192.0.2.2"))
	r.streams("pat", "192.0.2.99:4000", 1, 0)
	r.arrives("pat", "192.0.2.2:5000", []byte("not well formed"))
	r.expectVoiceTo("192.0.2.7:4000")
	r.streams("pat", "192.0.2.2:6000", 1, 0)
	r.streams("pat", "192.0.2.7:7000", 2, time.Second) // it comes second
	r.expectVoiceTo("192.0.2.2:6000")
	r.reopen()
	r.streams("pat", "192.0.2.7:7000", 2, 0)
	r.expectVoiceTo("192.0.2.2:6000")
	r.streams("pat", "192.0.2.7:4000", 3, 0)
	r.expectVoiceTo("192.0.2.7:4000")
}

func TestPortMovesOnlyWhenTheOldOneIsSilentAndTheStreamCarriesOn(t *testing.T) {
	r := newSourceRig(t)
	r.dial(behindNAT("pat", "10.0.0.7:4000", "192.0.2.2"))
	r.expectVoiceTo()
	for range 10 {
		r.streams("pat", "192.0.2.2:6000", 1, 0)
		r.arrives("pat", "192.0.2.2:6002", packetOf(1, r.seq+1))
	}
	r.pass(time.Second)
	r.arrives("pat", "192.0.2.2:6002", packetOf(2, r.seq+1))
	r.arrives("pat", "192.0.2.2:6002", packetOf(1, r.seq+20_000))
	r.arrives("pat", "192.0.2.2:6002", packetOf(1, r.seq)) // a replay
	r.arrives("pat", "192.0.2.2:6002", nil)
	r.arrives("pat", "192.0.2.3:6002", packetOf(1, r.seq+1))
	r.expectVoiceTo("192.0.2.2:6000")

	r.streams("pat", "192.0.2.2:6002", 1, 0)
	r.streams("pat", "192.0.2.2:6000", 1, 0) // a late one
	r.expectVoiceTo("192.0.2.2:6002")
	r.journaled("s", "pat update (address_moved)")
}

func TestPortThatMovesAcrossARestartIsFollowedByItsSSRC(t *testing.T) {
	r := newSourceRig(t)
	r.dial(behindNAT("pat", "10.0.0.7:4000", "192.0.2.2"))
	r.streams("pat", "192.0.2.2:6000", 1, time.Second)
	r.reopen()
	r.streams("pat", "192.0.2.2:7000", 2, time.Second) // a neighbour behind the same NAT
	r.expectVoiceTo("192.0.2.2:6000")
	r.seq += 20_000
	r.streams("pat", "192.0.2.2:6002", 1, 0)
	r.expectVoiceTo("192.0.2.2:6002")

	r.pass(time.Second)
	r.arrives("pat", "192.0.2.2:6004", packetOf(1, r.seq+20_000)) // now its numbers are known again
	r.expectVoiceTo("192.0.2.2:6002")
}

func TestNewDescriptionOpensTheQuestionAgain(t *testing.T) {
	r := newSourceRig(t)
	pat := caller("pat", "192.0.2.7:4000", "192.0.2.7")
	r.dial(pat)
	r.streams("pat", "192.0.2.7:6000", 1, 0)
	r.must(r.change("s", pat, true))
	r.streams("pat", "192.0.2.7:6000", 1, 0)
	r.expectVoiceTo("192.0.2.7:6000")
	r.streams("pat", "192.0.2.7:6002", 2, 0)
	r.expectVoiceTo("192.0.2.7:6002")

	r.must(r.change("s", caller("pat", "192.0.2.7:4002", "192.0.2.7"), true))
	r.streams("pat", "192.0.2.7:6002", 2, 0) // a late one
	r.expectVoiceTo("192.0.2.7:4002")
	r.streams("pat", "192.0.2.7:6002", 2, 2*time.Second) // but it has stayed there
	r.streams("pat", "192.0.2.7:6004", 3, time.Second)
	r.expectVoiceTo("192.0.2.7:6002")
}

func TestAsymmetricPhoneIsHeardFromOnePortAndSentToAnother(t *testing.T) {
	r := newSourceRig(t)
	pat := caller("pat", "192.0.2.7:4000", "192.0.2.7")
	pat.Asymmetric = true
	r.dial(pat)
	r.streams("pat", "192.0.2.7:6000", 1, 0)
	r.expectVoiceTo("192.0.2.7:4000")
	r.journaled("s", "pat rtp seq=1")
}

func TestSTUNHoldsABindingOpenAndIsNoAttemptToTalk(t *testing.T) {
	r := newSourceRig(t)
	r.dial(behindNAT("pat", "10.0.0.7:4000", "192.0.2.2"))
	r.arrives("pat", "192.0.2.2:6000", []byte("\x00\x01\x00\x00\x21\x12\xa4\x42transaction."))
	r.expectVoiceTo("192.0.2.2:6000")
	if events := r.events("s"); strings.Contains(events, "pat rtp") {
		t.Errorf("it was taken for media:\n%s", events)
	}
}

func TestOneTrunkHas500CallsOnTheDefaultPorts(t *testing.T) {
	const calls, trunk = 500, "192.0.2.2"
	for name, test := range map[string]struct {
		named    string
		firstOut int  // the port that the first call sends from
		atOnce   bool // every call is answered before any sends
	}{
		"as its SDP says":         {trunk, 10_000, true},
		"with a private address":  {"10.0.0.7", 10_000, true},
		"with all ports remapped": {"10.0.0.7", 30_000, false},
	} {
		t.Run(name, func(t *testing.T) {
			r := newSourceRig(t)
			var sources []string
			send := func(i int) { r.arrives(fmt.Sprint(i), sources[i], packetOf(uint32(i), 1)) }
			perPort := map[string]int{}
			for i := range calls {
				r.must(r.join("s", caller(fmt.Sprint(i), fmt.Sprint(test.named, ":", 10_000+2*i), trunk)))
				sources = append(sources, fmt.Sprint(trunk, ":", test.firstOut+2*i))
				perPort[r.view(fmt.Sprint(i)).Server.RTP]++
				if !test.atOnce {
					send(i)
				}
			}
			for i := range calls {
				send(i)
			}
			r.expectVoiceTo(sources...)
			for port, n := range perPort {
				if n > calls/32+1 {
					t.Errorf("%s has %d calls", port, n)
				}
			}
		})
	}
}

// sharingAPort joins pat and quin from behind one NAT, to one port of the relay.
func (r *sourceRig) sharingAPort() {
	r.dial(behindNAT("pat", "10.0.0.7:4000", "192.0.2.2"))
	quin := behindNAT("quin", "10.0.0.8:4002", "192.0.2.2")
	r.must(r.joinWith(control.Join{Session: "s", Participant: quin, Offered: r.view("pat").Server}))
}

func TestPacketThatCouldBeOfTwoCallsIsOfNeither(t *testing.T) {
	r := newSourceRig(t)
	r.sharingAPort()
	r.streams("pat", "192.0.2.2:6000", 1, mediaPatience+time.Second)
	r.expectVoiceTo()
	r.expectFault("pat", controller.AmbiguousSource)
	r.streams("quin", "192.0.2.2:4002", 2, 0) // its port tells
	r.streams("pat", "192.0.2.2:6000", 1, 0)
	r.expectVoiceTo("192.0.2.2:6000", "192.0.2.2:4002")
}

func TestAnotherCallsPacketsTeachNothing(t *testing.T) {
	r := newSourceRig(t)
	r.sharingAPort()
	r.streams("quin", "192.0.2.2:4002", 2, 0)
	r.streams("quin", "192.0.2.2:6002", 2, time.Second) // it moves
	r.expectVoiceTo("192.0.2.2:6002")
	r.must(r.leave("s", "quin"))
	r.streams("pat", "192.0.2.2:6002", 2, 30*time.Second) // and misses its BYE
	r.expectVoiceTo()
}

func TestRTCPIsKnownByTheSSRCOfItsVoice(t *testing.T) {
	r := newSourceRig(t)
	r.sharingAPort()
	r.streams("quin", "192.0.2.2:4002", 2, 0)
	report, err := rtcp.ReceiverReport{SSRC: 2}.Marshal()
	r.must(err)
	r.Receive(route.ParseAddress(r.view("quin").Server.MBCP).Port(), netip.MustParseAddrPort("192.0.2.2:7"), report, 0)
	if got := r.view("quin").Learned.MBCP; got != "192.0.2.2:7" {
		t.Errorf("its RTCP is at %q", got)
	}
}

func (r *sourceRig) expectFault(who string, want controller.Cause) {
	r.t.Helper()
	if got := r.view(who).MediaFault; got != want {
		r.t.Fatalf("the media fault of %s is %q, not %q", who, got, want)
	}
}

func TestMissingMediaIsReportedUntilItComes(t *testing.T) {
	r := newSourceRig(t)
	pat, held := caller("pat", "192.0.2.7:4000", "192.0.2.7"), caller("held", "192.0.2.8:4000", "192.0.2.8")
	pat.Protocol = controller.ProtocolDTMF
	held.Protocol = controller.ProtocolDTMF
	held.Hold = true
	r.dial(pat)
	r.dial(held)
	r.dial(caller("listener", "192.0.2.9:4000", "192.0.2.9"))
	r.dial(behindNAT("hidden", "10.0.0.7:4000", "192.0.2.10"))
	r.pass(mediaPatience)
	r.expectFault("pat", controller.NoMedia)
	r.expectFault("hidden", controller.NoMedia)
	r.streams("pat", "198.51.100.1:9000", 1, mediaPatience+time.Second)
	r.expectFault("pat", controller.ForeignHost)
	r.expectFault("held", "")
	r.expectFault("listener", "")
	r.settle()
	logged := strings.Contains(r.log.String(), "from=198.51.100.1:9000")
	if !logged || strings.Contains(r.entriesAsJSON(), "198.51.100") {
		t.Errorf("the stranger should be in the log, and not in the journal:\n%s", &r.log)
	}

	r.reopen()
	r.expectFault("pat", controller.ForeignHost)
	r.streams("pat", "192.0.2.7:4000", 1, 0)
	r.expectFault("pat", "")
	r.streams("pat", "198.51.100.1:9000", 1, 2*mediaPatience) // it has changed networks, and says nothing by SIP
	r.expectFault("pat", controller.ForeignHost)
	if n := strings.Count(r.events("s"), "hidden update"); n != 1 {
		t.Errorf("one fault was journaled %d times", n)
	}
}
