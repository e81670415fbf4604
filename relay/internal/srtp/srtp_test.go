package srtp

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"
	pion "github.com/pion/srtp/v3"
	"pgregory.net/rapid"
)

func packet(ssrc uint32, seq uint16, payload string) []byte {
	header := rtp.Header{Version: 2, PayloadType: 96, SSRC: ssrc, SequenceNumber: seq, Timestamp: 160 * uint32(seq)}
	datagram, _ := rtp.Packet{Header: header, Payload: []byte(payload)}.Marshal()
	return datagram
}

var report = []byte{0x80, 201, 0, 1, 0, 0, 0, 7}

// peer is pion left to itself, as the other end would have it: it guesses rollover counters, and refuses replays.
func peer(key Key) *pion.Context {
	s := suites[key.suite]
	context, _ := pion.CreateContext([]byte(key.master[:s.keySize]), []byte(key.master[s.keySize:]), s.profile,
		pion.SRTPReplayProtection(windowSize), pion.SRTCPReplayProtection(windowSize))
	return context
}

func sealedAt(key Key, ssrc uint32, index uint64) []byte {
	context := peer(key)
	context.SetROC(ssrc, uint32(index>>16))
	sealed, _ := context.EncryptRTP(nil, packet(ssrc, uint16(index), "words"), nil)
	return sealed
}

func expectOpen(t *testing.T, r *Receiver, datagram []byte, want error) {
	t.Helper()
	if _, err := r.Open(bytes.Clone(datagram)); !errors.Is(err, want) {
		t.Fatalf("got %v, want %v", err, want)
	}
}

func TestKeysAreReadAsPhonesWriteThem(t *testing.T) {
	const inline = " inline:d0RmdmcmVCspeEc3QGZiNWpVLFJhQX1cfHAwJSoj"
	for text, usable := range map[string]bool{
		AESCM + inline: true,
		strings.ToLower(AESCM) + inline + "|2^31":                true,
		AESCM + inline + "|2^20|1:4 WSH=128 KDR=0":               true,
		AESGCM + " inline:" + strings.Repeat("A", 38):            true,
		AESGCM + " inline:" + strings.Repeat("A", 38) + "==|7:1": true,
		AESGCM + inline:                                false,
		AESCM + inline + " UNENCRYPTED_SRTP":           false,
		AESCM + inline + " UNAUTHENTICATED_SRTP":       false,
		AESCM + inline + " KDR=4":                      false,
		AESCM + inline + "|1:4;" + inline[1:] + "|2:4": false,
		AESCM + inline + "|256:1":                      false,
		AESCM + inline + "|1:128":                      false,
		"F8_128_HMAC_SHA1_80" + inline:                 false,
		AESCM:                                          false,
	} {
		key, err := ParseKey(text)
		if (err == nil) != usable || err != nil && strings.Contains(err.Error(), "d0Rm") {
			t.Errorf("%s: %v", text, err)
		}
		if again, _ := ParseKey(key.Reveal()); usable && again != key {
			t.Errorf("%s is not read back from %s", text, key.Reveal())
		}
	}
}

func TestAKeyThatIsLoggedShowsOnlyItsSuite(t *testing.T) {
	keys := Keys{Ours: NewKey(AESCM)}
	var out strings.Builder
	fmt.Fprintf(&out, "%v %+v", keys, &keys)
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "keys", keys)
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "keys", keys, "key", keys.Ours)
	if strings.Contains(out.String(), "inline") || strings.Contains(out.String(), keys.Ours.master) {
		t.Error(out.String())
	}
}

func TestEachSuiteRefusesForgedReplayedAndPlainPackets(t *testing.T) {
	for name := range suites {
		key := NewKey(name)
		r := NewReceiver(key)
		rtcp, _ := peer(key).EncryptRTCP(nil, report, nil)
		for _, sealed := range [][]byte{sealedAt(key, 1, 9), rtcp} {
			for i := range sealed {
				forged := bytes.Clone(sealed)
				forged[i] ^= 1
				if _, err := r.Open(forged); err == nil || forged[i]^1 != sealed[i] {
					t.Fatalf("%s: with byte %d changed: %v, %x", name, i, err, forged)
				}
				if _, err := r.Open(bytes.Clone(sealed[:i])); err == nil {
					t.Fatalf("%s: %d bytes are taken", name, i)
				}
			}
			expectOpen(t, r, sealed, nil)
			expectOpen(t, r, sealed, ErrReplayed)
		}
		expectOpen(t, r, sealedAt(key, 1, 8), nil) // late, but new
		expectOpen(t, r, sealedAt(NewKey(name), 1, 10), ErrForged)
		expectOpen(t, r, packet(1, 10, "words"), ErrPlain)
		expectOpen(t, r, report, ErrPlain)
	}
}

func TestAnMKIIsExpectedWhereTheKeyHasOne(t *testing.T) {
	for _, name := range []string{AESCM, AESGCM} {
		key, _ := ParseKey(NewKey(name).Reveal() + "|2^31|258:4")
		s := NewLoneSender(key, 1, 1)
		r := NewReceiver(key)
		for _, sealed := range [][]byte{s.RTP(nil, packet(1, 1, "words")), s.RTCP(nil, report), s.RTCP(nil, report)} {
			if !bytes.Contains(sealed, []byte{0, 0, 1, 2}) {
				t.Errorf("%s: no MKI in %x", name, sealed)
			}
			expectOpen(t, r, sealed, nil)
			expectOpen(t, r, sealed, ErrReplayed)
		}
	}
}

func TestAResumedReceiverFindsTheRolloverCounterAndRefusesWhatItHad(t *testing.T) {
	key := NewKey(AESGCM)
	const mark = 5<<16 | 65000
	for _, outage := range []uint64{10, 1000, 40_000, 300_000} {
		r := ResumeReceiver(Marks{Key: key, RTP: []Mark{{SSRC: 1, Index: mark}}})
		expectOpen(t, r, sealedAt(key, 1, mark), ErrReplayed)
		expectOpen(t, r, sealedAt(key, 1, mark-3), ErrReplayed)
		expectOpen(t, r, sealedAt(key, 1, mark+outage), nil)
		expectOpen(t, r, sealedAt(key, 1, mark+outage-1), ErrReplayed) // the last relay may have had it
		expectOpen(t, r, sealedAt(key, 1, mark+outage+1), nil)
	}
}

func TestANewKeyMayCarryOnOrBeginAgain(t *testing.T) {
	old := NewKey(AESCM)
	key := NewKey(AESCM)
	for _, first := range []uint64{3<<16 | 502, 7} {
		r := ResumeReceiver(Marks{Key: old, RTP: []Mark{{SSRC: 1, Index: 3<<16 | 500}}}).Rekeyed(key)
		expectOpen(t, r, sealedAt(old, 1, 3<<16|501), nil) // it was on its way
		expectOpen(t, ResumeReceiver(r.Marks()), sealedAt(key, 1, first), nil)
		expectOpen(t, r, sealedAt(key, 1, first), nil)
		expectOpen(t, r, sealedAt(key, 1, first), ErrReplayed)
		expectOpen(t, r, sealedAt(old, 1, 3<<16|503), ErrForged)
	}
}

func TestStreamsThatAreRememberedAreBounded(t *testing.T) {
	key := NewKey(AESGCM)
	r := NewReceiver(key)
	for ssrc := range uint32(2 * maxSSRCChanges) {
		expectOpen(t, r, sealedAt(key, ssrc+1, 1), nil)
		expectOpen(t, r, sealedAt(key, 0, uint64(ssrc)), nil)
	}
	expectOpen(t, r, sealedAt(key, 0, 2*maxSSRCChanges-1), ErrReplayed)
	if _, kept := r.context.ROC(1); kept || len(r.rtp) != maxStreams {
		t.Errorf("%d streams are kept, and the first: %v", len(r.rtp), kept)
	}
}

// The listener authenticates each packet by its own guess at the index, and refuses an index that it has had.
func TestNoIndexServesTwiceWhateverTalkersAndCrashesDo(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		key := NewKey(AESGCM)
		listener := peer(key)
		s := NewSender(key)
		s.next.RTP = 1<<16 - 3000 // so that the rollover is crossed
		durable := s.Reserve()
		s.Allow(durable)
		var seq uint16
		forward := func(t *rapid.T, count int, ssrc uint32) {
			for range count {
				seq++
				sealed, _ := s.Forward(nil, packet(ssrc, seq, "words"), 0, 8000)
				if _, err := listener.DecryptRTP(nil, sealed, nil); sealed != nil && err != nil {
					t.Fatal(err)
				}
			}
		}
		forward(t, 1, 0)
		t.Repeat(map[string]func(*rapid.T){
			"talk": func(t *rapid.T) {
				seq += uint16(rapid.SampledFrom([]int{0, -1, -2, -5, -70, 3, 40, 2999, 32768}).Draw(t, "jump"))
				forward(t, rapid.IntRange(1, 60).Draw(t, "packets"), rapid.Uint32Range(0, 1).Draw(t, "ssrc"))
			},
			"floor message": func(t *rapid.T) {
				sealed := s.RTCP(nil, report)
				if _, err := listener.DecryptRTCP(nil, sealed, nil); sealed != nil && err != nil {
					t.Fatal(err)
				}
			},
			"reserve in vain": func(*rapid.T) { s.Reserve() },
			"reserve": func(*rapid.T) {
				durable = s.Reserve()
				s.Allow(durable)
			},
			"crash": func(*rapid.T) { s = ResumeSender(durable) },
		})
	})
}

func TestAListenerStillFollowsAfterManyRestartsInSilence(t *testing.T) {
	key := NewKey(AESCM)
	listener := peer(key)
	s := NewSender(key)
	for restarts := range 40 {
		for range restarts {
			s = ResumeSender(s.Reserve())
		}
		s.Allow(s.Reserve())
		if _, err := listener.DecryptRTP(nil, s.RTP(nil, packet(1, 1, "words")), nil); err != nil {
			t.Fatalf("after %d restarts: %v", restarts, err)
		}
	}
}

func TestNothingIsSentBeyondWhatIsAllowed(t *testing.T) {
	s := NewSender(NewKey(AESGCM))
	pending := s.Reserve()
	if s.RTP(nil, packet(1, 1, "words")) != nil || s.RTCP(nil, report) != nil {
		t.Error("it has sent before its reservation was durable")
	}
	s.Allow(pending)
	sent := 0
	for s.RTCP(nil, report) != nil && s.RTP(nil, packet(1, 1, "words")) != nil {
		sent++
	}
	if sent != reservation || !s.IsLow() {
		t.Errorf("%d were sent", sent)
	}
	s = ResumeSender(Reservation{Key: s.key, Upto: Indices{RTCP: rtcpIndices - 1}})
	s.Allow(s.Reserve())
	if s.RTCP(nil, report) == nil || s.RTCP(nil, report) != nil || s.IsLow() {
		t.Error("the SRTCP index must stop at its end")
	}
}

func TestLossAndReorderingShowThroughAndANewTalkerCarriesOn(t *testing.T) {
	s := NewLoneSender(NewKey(AESCM), 9, 100)
	var got []string
	for _, p := range [][2]uint16{{1, 7}, {1, 8}, {1, 8}, {1, 11}, {1, 10}, {2, 500}, {2, 501}, {2, 1}} {
		if sealed, _ := s.Forward(nil, packet(uint32(p[0]), p[1], "words"), time.Second, 8000); sealed != nil {
			got = append(got, fmt.Sprint(binary.BigEndian.Uint16(sealed[2:]), "@", binary.BigEndian.Uint32(sealed[4:])))
		}
	}
	want := []string{"100@8000", "101@8160", "104@8640", "103@8480", "105@8800", "106@8960", "107@9120"}
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func BenchmarkForward(b *testing.B) {
	for _, name := range []string{AESCM, AESGCM} {
		b.Run(name, func(b *testing.B) {
			s := NewLoneSender(NewKey(name), 1, 1)
			voice := packet(1, 0, strings.Repeat("x", 160))
			buffer := make([]byte, 0, len(voice)+Overhead)
			b.ReportAllocs()
			for seq := uint16(0); b.Loop(); seq++ {
				binary.BigEndian.PutUint16(voice[2:], seq)
				s.Forward(buffer, voice, 0, 8000)
			}
		})
	}
}
