package engine

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"strings"
	"testing"
	"time"

	pion "github.com/pion/srtp/v3"
	dto "github.com/prometheus/client_model/go"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/controller/mcptt"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/metrics"
	"github.com/talkstick/talkstick/relay/internal/route"
	"github.com/talkstick/talkstick/relay/internal/srtp"
)

// secureRig has alice and bob in the clear, and carol with SRTP. Her end is pion left to itself, which fails the
// test on a packet that is not authentic under its own guess at the index, or whose index it has had.
type secureRig struct {
	*rig
	carol       controller.Participant
	keys        []srtp.Keys
	out, in     map[string]*pion.Context // hers, by channel
	heard       int                      // by her
	told        []string
	heardByBob  int
	lastVoiceTo netip.AddrPort

	namedSSRC, heardSSRC uint32
}

func peerOf(key srtp.Key) *pion.Context {
	_, inline, _ := strings.Cut(key.Reveal(), ":")
	master, _ := base64.StdEncoding.DecodeString(inline)
	context, _ := pion.CreateContext(master[:16], master[16:], pion.ProtectionProfileAes128CmHmacSha1_80,
		pion.SRTPReplayProtection(64), pion.SRTCPReplayProtection(64))
	return context
}

func newSecureRig(t tester, protocol controller.Protocol) *secureRig {
	r := &secureRig{rig: newRig(t, Limits{MediaRate: 1 << 20})}
	r.out = map[string]*pion.Context{}
	r.in = map[string]*pion.Context{}
	hour := controller.Duration(time.Hour)
	r.call("s", controller.Timers{T1: hour, T2: hour, T4: hour}, "alice", "bob")
	r.attach()
	r.carol = caller("carol", "192.0.2.1:5000", "192.0.2.1")
	r.carol.Protocol = protocol
	r.carol.MaxPriority = mbcp.PriorityNormal
	r.addLine(controller.RTP)
	if protocol != controller.ProtocolDTMF {
		r.addLine(controller.MBCP)
	}
	r.must(r.joinWith(control.Join{Session: "s", Participant: r.carol, Keys: r.keys}))
	r.takeAnswer()
	r.commit()
	return r
}

func (r *secureRig) addLine(channel string) {
	r.carol.SRTP = append(r.carol.SRTP, controller.SecureLine{Channel: channel, Suite: srtp.AESCM})
	r.keys = append(r.keys, srtp.Keys{Channel: channel, Theirs: srtp.NewKey(srtp.AESCM)})
}

func (r *secureRig) agreed() []srtp.Keys { return r.Keys(control.Ref{Session: "s", Who: "carol"}) }

func (r *secureRig) takeAnswer() {
	for _, keys := range r.agreed() {
		r.out[keys.Channel] = peerOf(keys.Theirs)
		r.in[keys.Channel] = peerOf(keys.Ours)
	}
}

func (r *secureRig) attach() {
	r.Network = r
	r.Format = func() int { return journal.Format }
}

func (r *secureRig) crash() {
	r.restart()
	r.attach()
}

func (r *secureRig) Send(_ uint16, to netip.AddrPort, datagram []byte) {
	switch {
	case to.Addr() == loopback:
		if to.String() == r.participant("bob").RTP && bytes.Equal(datagram[12:], voice(0)[12:]) {
			r.heardByBob++
		}
	case mbcp.IsRTCP(datagram):
		plain, err := r.in[lineChannel(&r.carol, controller.MBCP)].DecryptRTCP(nil, datagram, nil)
		r.must(err)
		what := "report"
		if p := new(mbcp.Packet); p.UnmarshalBinary(plain) == nil {
			what = p.Message.String()
		}
		if p := new(mcptt.Packet); p.UnmarshalBinary(plain) == nil {
			taken, _ := p.Message.(mcptt.Taken)
			r.namedSSRC = taken.SSRC
		}
		r.told = append(r.told, what)
	default:
		_, err := r.in[controller.RTP].DecryptRTP(nil, datagram, nil)
		r.must(err)
		r.heard++
		r.lastVoiceTo = to
		r.heardSSRC = binary.BigEndian.Uint32(datagram[8:])
	}
}

func (r *secureRig) sealedVoice(seq uint16) []byte {
	sealed, err := r.out[controller.RTP].EncryptRTP(nil, voice(seq), nil)
	r.must(err)
	return sealed
}

func (r *secureRig) sealedMessage(m mbcp.Message) []byte {
	plain, err := mbcp.Packet{Message: m}.MarshalBinary()
	r.must(err)
	sealed, err := r.out[controller.MBCP].EncryptRTCP(nil, plain, nil)
	r.must(err)
	return sealed
}

func (r *secureRig) fromCarol(datagram []byte) {
	from := r.carol.RTP
	if mbcp.IsRTCP(datagram) {
		from = r.carol.MBCP
	}
	r.arrivesFrom(from, datagram)
}

func (r *secureRig) arrivesFrom(from string, datagram []byte) {
	m, _ := r.sessions["s"].member("carol")
	port := route.ParseAddress(m.Server.RTP).Port()
	if mbcp.IsRTCP(datagram) {
		port++
	}
	r.Receive(port, netip.MustParseAddrPort(from), bytes.Clone(datagram), 0)
}

func (r *secureRig) aliceTalks(packets int) {
	for seq := range packets {
		r.talks("alice", uint16(seq))
	}
}

func (r *secureRig) expectCount(what string, got, want int) {
	r.t.Helper()
	if got != want {
		r.t.Fatalf("%s: %d, not %d", what, got, want)
	}
}

func (r *secureRig) expectDrops(cause metrics.Drop, want int) {
	r.t.Helper()
	var metric dto.Metric
	r.must(r.Metrics.Dropped(cause).Write(&metric))
	r.expectCount(cause.String(), int(metric.GetCounter().GetValue()), want)
}

func (r *secureRig) storedKeys() (entries int) {
	r.settle()
	r.must(journal.EachStream(r.store, journal.SecretStream("s", "srtp/"), func(stream journal.Stream) error {
		return journal.Read(r.store, stream, 1, func(*journal.Entry) error {
			entries++
			return nil
		})
	}))
	return entries
}

func TestBadPacketsOnASecureLegAreCountedAndChangeNothing(t *testing.T) {
	r := newSecureRig(t, controller.ProtocolMBCP)
	request := r.sealedMessage(mbcp.Request{})
	r.fromCarol(request)
	r.commit()
	first := r.sealedVoice(1)
	r.fromCarol(first)
	r.settle()
	before := r.events("s")

	forged := r.sealedVoice(2)
	forged[20] ^= 1
	release, _ := mbcp.Packet{Message: mbcp.Release{IgnoreSeq: true}}.MarshalBinary()
	for _, datagram := range [][]byte{forged, first, request, voice(2), release} {
		r.fromCarol(datagram)
	}
	r.pass(time.Second)
	for _, datagram := range [][]byte{forged, first, voice(2), nil} {
		r.arrivesFrom("192.0.2.1:6000", datagram)
	}
	if batches := r.settle(); len(batches) > 0 || r.events("s") != before {
		t.Errorf("they have led to entries:\n%s", r.events("s"))
	}
	r.expectDrops(metrics.SRTPForged, 2)
	r.expectDrops(metrics.SRTPReplayed, 2)
	r.expectDrops(metrics.SRTPPlain, 3)
	r.expectCount("heard by bob", r.heardByBob, 1)
}

func TestSRTPVouchesForANewPortAtOnce(t *testing.T) {
	r := newSecureRig(t, controller.ProtocolMBCP)
	r.holds("alice")
	r.fromCarol(r.sealedVoice(1))
	r.arrivesFrom("192.0.2.9:6000", r.sealedVoice(2)) // no host of hers
	r.arrivesFrom("192.0.2.1:6000", r.sealedVoice(5000))
	r.commit()
	r.aliceTalks(1)
	if r.lastVoiceTo.String() != "192.0.2.1:6000" {
		t.Errorf("her voice goes to %v", r.lastVoiceTo)
	}
}

func TestSecureListenerGetsNoIndexThatIsNotDurable(t *testing.T) {
	r := newSecureRig(t, controller.ProtocolMBCP)
	r.holds("alice")
	r.aliceTalks(2500)
	r.expectCount("heard by carol", r.heard, 2400)
	r.expectDrops(metrics.SRTPUnreserved, 100)
	r.crash() // which loses every later reservation
	r.talks("alice", 0)
	r.expectCount("heard before the first commit", r.heard, 2400)
	r.commit()
	r.expectCount("heard after it", r.heard, 2401)
}

func TestSecureCallOutlastsCrashesTakeoversAndTheRollover(t *testing.T) {
	for _, protocol := range []controller.Protocol{controller.ProtocolMBCP, controller.ProtocolDTMF} {
		r := newSecureRig(t, protocol)
		r.holds("alice")
		for round := range 30 { // each skips over 2,000 indices
			r.pass(3 * time.Second)
			r.settle()
			standby := r.loadReplica()
			before := r.heard
			for seq := range uint16(60) { // and each begins her numbers again
				r.talks("alice", 200*uint16(round%2)+seq)
			}
			r.expectCount(fmt.Sprint(protocol, " heard"), r.heard-before, 60)
			if round%2 == 0 {
				r.saveLeg(r.sessions["s"].secureLegs["carol"])
				r.must(standby.Follow(r.settle()))
				r.talks("alice", 1000) // whose entry is lost
			}
			r.resumeWith(standby)
			r.attach()
			r.commit()
		}
		if len(r.told) < 30 {
			t.Errorf("%s: she was sent only %v", protocol, r.told)
		}
	}
}

func TestReplaysAreRefusedAfterACrashAndTheRolloverCounterIsKept(t *testing.T) {
	r := newSecureRig(t, controller.ProtocolMBCP)
	request := r.sealedMessage(mbcp.Request{})
	r.fromCarol(request)
	r.commit()
	var voices [][]byte
	for i := range 100 { // through three rollovers
		voices = append(voices, r.sealedVoice(uint16(2000*i)))
		r.fromCarol(voices[i])
	}
	r.settle()
	r.crash()
	r.commit()
	for _, datagram := range [][]byte{request, voices[99], voices[95]} {
		r.fromCarol(datagram)
	}
	r.expectDrops(metrics.SRTPReplayed, 3)
	heard := r.heardByBob
	last := r.sealedVoice(2000 * 100 % (1 << 16))
	r.fromCarol(last)
	r.expectCount("heard by bob", r.heardByBob, heard+1)

	r.Stop() // which loses no mark at all
	r.settle()
	r.crash()
	r.fromCarol(last)
	r.expectDrops(metrics.SRTPReplayed, 1)
}

func TestReofferKeepsTheStreamOrChangesBothKeys(t *testing.T) {
	r := newSecureRig(t, controller.ProtocolMBCP)
	r.holds("alice")
	update := func(keys []srtp.Keys) error {
		_, err := r.Update(control.Update{Session: "s", Participant: r.carol, Keys: keys, Relatch: true})
		return err
	}
	first := r.agreed()
	for _, keys := range [][]srtp.Keys{nil, r.keys, first} { // a change by API, her offer again, and her answer to ours
		r.aliceTalks(5)
		r.carol.Nick += "x"
		r.must(update(keys))
		r.commit()
	}
	r.keys[0].Theirs = srtp.NewKey(srtp.AESCM)
	r.must(update(r.keys))
	if now := r.agreed(); now[0].Ours == first[0].Ours || now[1] != first[1] {
		t.Error("only the line with a new key of hers must have a new one of ours")
	}
	r.in[controller.RTP] = peerOf(r.agreed()[0].Ours)
	r.expectCount("entries with keys", r.storedKeys(), 1)
	r.aliceTalks(5)
	r.expectCount("heard", r.heard, 20)

	if err := update(first); !errors.Is(err, control.ErrConflict) {
		t.Errorf("a key of ours has come back: %v", err)
	}
	r.keys[0].Theirs = r.agreed()[0].Ours
	if err := update(r.keys); err == nil {
		t.Error("our own key is taken for hers")
	}
	r.carol.SRTP = nil
	if err := update(nil); err == nil || !strings.Contains(err.Error(), "must stay so") {
		t.Errorf("she goes back to the clear: %v", err)
	}
}

func TestKeysGoWithTheirLeg(t *testing.T) {
	for _, part := range []func(*secureRig) error{
		func(r *secureRig) error { return r.leave("s", "carol") },
		func(r *secureRig) error { return r.end("s", controller.ByOperator) },
	} {
		r := newSecureRig(t, controller.ProtocolMBCP)
		for range trimEvery {
			r.saveLeg(r.sessions["s"].secureLegs["carol"])
		}
		r.expectCount("entries with keys", r.storedKeys(), 2)
		r.must(part(r))
		r.expectCount("entries with keys", r.storedKeys(), 0)
	}
}

func TestCallsAreEndedWhoseKeysAreCopiedOrMissing(t *testing.T) {
	for _, isCopy := range []bool{true, false} {
		r := newSecureRig(t, controller.ProtocolMBCP)
		r.holds("alice")
		if !isCopy {
			r.retireSecureLeg(r.sessions["s"], "carol")
			r.settle()
		}
		told := len(r.told)
		r.Engine = New(Config{Last: r.store.Position(), IsCopy: isCopy, Addresses: r.Addresses})
		r.attach()
		r.Advance(r.clock)
		r.must(r.Resume(r.loadReplica(), controller.Restart))
		r.aliceTalks(1)
		r.settle()
		r.journaled("s", string(controller.KeysLost))
		r.expectCount("sent to carol", r.heard+len(r.told)-told, 0)
		r.expectCount("heard by bob", r.heardByBob, 1)
		r.expectCount("entries with keys", r.storedKeys(), 0)
	}
}

func TestAnOlderNodeIsNeverLeftASecureCall(t *testing.T) {
	r := newSecureRig(t, controller.ProtocolMBCP)
	joined := r.stored[len(r.stored)-1]
	marked := false
	for _, segment := range joined.Segments {
		marked = marked || segment.NeedsFormat2()
	}
	if !marked {
		t.Error("a release that knows no SRTP could read her join")
	}
	r.must(r.leave("s", "carol"))
	r.Format = func() int { return 1 }
	joinErr := r.joinWith(control.Join{Session: "s", Participant: r.carol, Keys: r.keys})
	openErr := r.openSession(controller.Session{ID: "t", RequireEncryption: true})
	if !errors.Is(joinErr, errOlderNode) || !errors.Is(openErr, errOlderNode) {
		t.Errorf("beside an older node: %v; %v", joinErr, openErr)
	}
}

func TestSessionThatRequiresEncryptionTakesNobodyInTheClear(t *testing.T) {
	r := newSecureRig(t, controller.ProtocolMBCP)
	r.must(r.openSession(controller.Session{ID: "t", RequireEncryption: true}))
	claims := r.participant("dave")
	claims.SRTP = r.carol.SRTP
	browser := r.participant("erin")
	browser.Browser = "member"
	for _, p := range []controller.Participant{r.participant("dave"), claims, browser} {
		if _, refused := errors.AsType[*controller.FieldError](r.join("t", p)); !refused {
			t.Errorf("%+v has joined", p)
		}
	}
	r.must(r.joinWith(control.Join{Session: "t", Participant: r.carol, Keys: r.keys}))
	browser.RTP = route.NewInternal().String()
	browser.MBCP = browser.RTP
	r.must(r.join("t", browser))
}

func TestBridgedHandsetKeepsToWhatItsCallRequires(t *testing.T) {
	r := newSecureRig(t, controller.ProtocolMBCP)
	r.Network = discard{}
	both := controller.FloorRules{Media: []string{controller.RTP, controller.MSRP}}
	r.must(r.openSession(controller.Session{ID: "own", Role: controller.Participating, FloorRules: both}))
	r.must(r.openSession(controller.Session{ID: "call", RequireEncryption: true, FloorRules: both}))
	dave := caller("dave", "192.0.2.2:5000", "192.0.2.2")
	dave.PreEstablished = true
	dave.SRTP = r.carol.SRTP
	r.must(r.joinWith(control.Join{Session: "own", Participant: dave, Keys: r.keys}))
	ref := control.Ref{Session: "own", Who: "dave"}
	inCall := control.Join{Session: "call", Participant: controller.Participant{ID: dave.ID, URI: dave.URI}}
	r.must(r.Bridge(control.Bridge{Handset: ref, Join: inCall}))

	dave.MSRP = "msrp://192.0.2.2:9/a;tcp"
	if err := r.change("own", dave, false); err == nil || !strings.Contains(err.Error(), "requires encryption") {
		t.Errorf("he adds messages in the clear: %v", err)
	}
	r.must(r.EndCall(ref))
	r.must(r.change("own", dave, false))
}

func TestPhoneWithAWrongKeyIsNotSaidToBeSilent(t *testing.T) {
	r := newSecureRig(t, controller.ProtocolDTMF)
	var log strings.Builder
	r.Logger = slog.New(slog.NewTextHandler(&log, nil))
	fault := func() controller.Cause {
		m, _ := r.sessions["s"].member("carol")
		return m.MediaFault
	}
	agreed := r.out[controller.RTP]
	r.out[controller.RTP] = peerOf(srtp.NewKey(srtp.AESCM))
	for seq := range uint16(3 * warnAfter) {
		r.fromCarol(r.sealedVoice(seq))
	}
	r.expectCount("warnings", strings.Count(log.String(), "not encrypted with the key"), 1)
	r.pass(mediaPatience)
	r.pass(mediaPatience)
	if fault() != controller.Undecryptable {
		t.Errorf("her fault is %q", fault())
	}
	r.out[controller.RTP] = agreed
	r.fromCarol(r.sealedVoice(1))
	if fault() != "" {
		t.Errorf("with the right key her fault is %q", fault())
	}
}

type discard struct{}

func (discard) Send(uint16, netip.AddrPort, []byte) {}

// BenchmarkSendToSecureListeners is the whole way out for one packet and nine listeners. It must not allocate,
// but for the reservation that each listener journals once in 800 packets.
func BenchmarkSendToSecureListeners(b *testing.B) {
	r := newSecureRig(b, controller.ProtocolMBCP)
	r.Network = discard{}
	s := r.sessions["s"]
	packet := media{datagram: voice(0), listeners: []string{"carol"}}
	for i := range 8 {
		p := caller(fmt.Sprint("unit", i), fmt.Sprint("192.0.2.2:", 5000+2*i), "192.0.2.2")
		p.SRTP = r.carol.SRTP
		r.must(r.joinWith(control.Join{Session: "s", Participant: p, Keys: r.keys}))
		packet.listeners = append(packet.listeners, p.ID)
	}
	r.commit()
	from := s.channel("alice", "", controller.RTP)
	b.ReportAllocs()
	for seq := uint16(0); b.Loop(); seq++ {
		binary.BigEndian.PutUint16(packet.datagram[2:], seq)
		r.Advance(r.clock)
		r.forward(from, packet)
		if seq%1024 == 0 {
			b.StopTimer()
			r.settle()
			b.StartTimer()
		}
	}
	r.expectDrops(metrics.SRTPUnreserved, 0)
}

func TestSecureJoinerHearsWhatWaitedForItsJoin(t *testing.T) {
	r := newSecureRig(t, controller.ProtocolDTMF)
	r.must(r.leave("s", "carol"))
	r.holds("alice")
	r.keys[0].Theirs = srtp.NewKey(srtp.AESCM)
	r.must(r.joinWith(control.Join{Session: "s", Participant: r.carol, Keys: r.keys}))
	r.takeAnswer()
	r.heard = 0
	r.talks("alice", 1)
	r.talks("alice", 2)
	early := r.heard
	r.commit()
	if early != 0 || r.heard != 2 {
		t.Errorf("of two packets, carol heard %d before her join was durable, and %d in all", early, r.heard)
	}
}
