package mcptt

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"unicode"

	"github.com/talkstick/talkstick/controller/mbcp"
)

// sender follows the first word of every fixture: the SSRC, then "MCPT".
const (
	senderSSRC = 0x11223344
	sender     = " 11223344 4d435054 "
)

func wire(t testing.TB, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func from(m Message) Packet { return Packet{SSRC: senderSSRC, Message: m} }

type fixture struct {
	packet Packet
	hex    string
}

// Each of these is written just as it is read.
var canonical = []fixture{
	{from(Request{}), "80cc0002" + sender},
	{from(Request{HasPriority: true}), "80cc0003" + sender + "00020000"},
	{from(Request{HasPriority: true, Priority: 200, Indicator: Emergency}), "80cc0004" + sender + "0002c800 0d021000"},
	{
		from(Request{User: "a:b", Alias: "c:", Location: "\x06\x01\x02\x03\x04\x05\x06"}),
		"80cc0008" + sender + "0603613a 62000000 1102633a 13070601 02030405 06000000",
	},
	{
		from(Granted{Duration: 30, SSRC: 0xaabbccdd, Priority: 5, Indicator: Normal | Queueing}),
		"81cc0007" + sender + "0102001e 0e06aabb ccdd0000 00020500 0d028400",
	},
	{
		from(Taken{Talker: "sip:a@b", Sequence: Sequence{Seq: 1}, SSRC: 0xaabbccdd}),
		"82cc0009" + sender + "04077369 703a6140 62000000 05020001 08020001 0e06aabb ccdd0000",
	},
	{
		from(Taken{
			ListenOnly: true, Indicator: MultiTalker,
			Talkers: "\x01\x02a:", SSRCs: "\xaa\xbb\xcc\xdd", Aliases: "\x00", Locations: "\x01\x00",
		}),
		"82cc000c" + sender + "05020000 08020000 0d020080" +
			"0f040102 613a0000 10070100 00aabbcc dd000000 12010000 14020100",
	},
	{from(Deny{Cause: 1}), "83cc0003" + sender + "02020001"},
	{from(Deny{Cause: OtherCause, Phrase: "no"}), "83cc0004" + sender + "020400ff 6e6f0000"},
	{Packet{SSRC: senderSSRC, WantsAck: true, Message: Release{}}, "94cc0002" + sender},
	{from(Idle{Sequence: Sequence{Seq: 2}}), "85cc0003" + sender + "08020002"},
	{from(Idle{Sequence: Sequence{Unnumbered: true}}), "85cc0002" + sender},
	{from(Revoke{Cause: RevokeByClient}), "86cc0003" + sender + "02020007"},
	{from(RevokeRequest{User: "a:"}), "87cc0003" + sender + "1902613a"},
	{from(PositionRequest{}), "88cc0002" + sender},
	{Packet{SSRC: senderSSRC, Message: PositionRequest{}, TrackInfo: "\x01\x00"}, "88cc0003" + sender + "0b020100"},
	{from(Position{Position: 2, Priority: 5}), "89cc0003" + sender + "03020205"},
	{from(Position{Position: 1, QueueSize: 3, QueuedUser: "a:"}), "89cc0005" + sender + "03020100 07020003 0902613a"},
	{from(Ack{Source: SourceControlling, Of: subtypeRelease}), "8acc0004" + sender + "0a020002 0c020400"},
	{from(MediaFlow{}), "8bcc0003" + sender + "18028000"},
	{from(MediaFlow{Stop: true}), "8bcc0003" + sender + "18020000"},
	{from(QueuedRequests{Users: "\x02\x01a\x02bc"}), "8ecc0005" + sender + "15020000 16060201 61026263"},
	{from(QueuedRequests{Purpose: PurposeResult, Result: ResultQueueEmpty}), "8ecc0004" + sender + "15020001 17020002"},
	{from(releaseMultiTalker{User: "a:", SSRC: 1}), "8fcc0005" + sender + "0602613a 0e060000 00010000"},
}

// Peers may send these, though we would not.
var tolerated = map[string]fixture{
	"any order":             {from(Granted{Duration: 30, Priority: 5}), "81cc0004" + sender + "00020500 0102001e"},
	"an unknown field":      {from(Deny{Cause: 1}), "83cc0005" + sender + "63030102 03000000 02020001"},
	"an unknown long field": {from(Deny{Cause: 1}), "83cc0005" + sender + "c0000201 02000000 02020001"},
	"a field of a bad size": {from(Request{Indicator: Normal}), "80cc0005" + sender + "0003c800 00000000 0d028000"},
	"a malformed list":      {from(Taken{}), "82cc0004" + sender + "08020000 0f020109"},
	"a trailing zero word":  {from(Request{HasPriority: true, Priority: 9}), "80cc0004" + sender + "00020900 00000000"},
	"RTCP's padding":        {from(Deny{Cause: 1}), "a3cc0004" + sender + "02020001 00000004"},
	"no queue info":         {from(Position{Position: PositionWithheld}), "89cc0002" + sender},
	"the ack bit in an Ack": {from(Ack{Of: subtypeGranted}), "8acc0004" + sender + "0a020000 0c021100"},
	"one spare octet before SSRCs": {
		from(Taken{SSRCs: "\xaa\xbb\xcc\xdd"}), "82cc0005" + sender + "08020000 10060100 aabbccdd",
	},
	"the ids of version 13.0": {
		from(Request{HasPriority: true, Priority: 7, User: "a:", Indicator: Normal}),
		"80cc0005" + sender + "66020700 6d02613a 74028000",
	},
}

func (f fixture) checkRead(t *testing.T) {
	t.Helper()
	var got Packet
	if err := got.UnmarshalBinary(wire(t, f.hex)); err != nil || got != f.packet {
		t.Errorf("%s\n got %#v, %v\nwant %#v", f.hex, got, err, f.packet)
	}
}

func TestEveryMessageAndFieldBothWays(t *testing.T) {
	for _, f := range canonical {
		got, err := f.packet.MarshalBinary()
		if want := wire(t, f.hex); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%#v\n got % x, %v\nwant % x", f.packet, got, err, want)
		}
		f.checkRead(t)
	}
}

func TestWhatIsTolerated(t *testing.T) {
	for name, f := range tolerated {
		t.Run(name, f.checkRead)
	}
}

func TestMalformedMessagesAreRefused(t *testing.T) {
	const request = "80cc0002" + sender
	for text, want := range map[string]mbcp.Error{
		"80cc0003" + sender:                       mbcp.ErrTruncated,
		"80cc0003" + sender + "0009c800":          mbcp.ErrTruncated,
		"80cc0003" + sender + "c0010000":          mbcp.ErrTruncated,
		"a0cc0003" + sender + "00000009":          mbcp.ErrPadding,
		"40cc0002" + sender:                       mbcp.ErrVersion,
		"83cc0002" + sender:                       mbcp.ErrField, // a Deny without a cause
		"8acc0003" + sender + "0a020000":          mbcp.ErrField, // an Ack of nothing
		"8ecc0002" + sender:                       mbcp.ErrField, // no purpose
		"8ecc0004" + sender + "15020000 16020109": mbcp.ErrField, // a cancellation whose list is cut short
		request + "86cc0002" + sender:             mbcp.ErrField, // it takes a sound message with it
	} {
		if d, err := Parse(wire(t, text)); !errors.Is(err, want) || len(d.Packets) > 0 {
			t.Errorf("%s gives %v and %v, want %v", text, d, err, want)
		}
	}
}

func TestOtherPacketsArePassedOver(t *testing.T) {
	d, err := Parse(wire(t, "8ccc0002"+sender+ // an unknown subtype
		"90cc0002"+sender+ // a Request may not ask for an Ack
		"80cc0002 11223344 506f4331"+ // PoC's Request
		"80c90001 11223344"+ // a receiver report
		"82cc0003 11223344 4d435043 06020000"+ // MCPC
		"84cc0002"+sender+"88cc0002"+sender))
	if err != nil || !d.HasMCPC || len(d.Packets) != 2 || d.Packets[0] != from(Release{}) {
		t.Errorf("got %+v, %v", d, err)
	}
}

func TestWhatCannotBeSent(t *testing.T) {
	long := strings.Repeat("x", mbcp.MaxText+1)
	for p, want := range map[Packet]mbcp.Error{
		{}:                                   mbcp.ErrNoMessage,
		{WantsAck: true, Message: Request{}}: mbcp.ErrField,
		from(Taken{Talker: long}):            mbcp.ErrTooLong,
	} {
		if _, err := p.MarshalBinary(); !errors.Is(err, want) {
			t.Errorf("%v gives %v, want %v", p, err, want)
		}
	}
	if _, err := ListOf(long[:200], long[:200]); !errors.Is(err, mbcp.ErrTooLong) {
		t.Errorf("an overlong list gives %v", err)
	}
}

func TestJSON(t *testing.T) {
	users, _ := ListOf("sip:a@b", "sip:c@d")
	got, err := json.Marshal(Packet{SSRC: 1, WantsAck: true, Message: QueuedRequests{Users: users}, TrackInfo: "\x01"})
	const want = `{"type":"queued_requests","ssrc":1,"wants_ack":true,"track_info":"01",` +
		`"purpose":0,"users":["sip:a@b","sip:c@d"]}`
	if err != nil || string(got) != want {
		t.Errorf("got %s, %v", got, err)
	}
}

// FuzzParse holds whatever parses to what the journal relies on: it reads back the same, and prints safely.
func FuzzParse(f *testing.F) {
	for _, seed := range canonical {
		f.Add(wire(f, seed.hex))
	}
	for _, seed := range tolerated {
		f.Add(wire(f, seed.hex))
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		d, err := Parse(datagram)
		if _, named := errors.AsType[mbcp.Error](err); err != nil && !named {
			t.Fatalf("the error %v has no name to be counted under", err)
		}
		for _, p := range d.Packets {
			written, err := p.MarshalBinary()
			if err != nil {
				t.Fatalf("%#v cannot be written: %v", p, err)
			}
			var again Packet
			if err := again.UnmarshalBinary(written); err != nil || again != p {
				t.Fatalf("%#v reads back as %#v, %v", p, again, err)
			}
			if _, err := json.Marshal(p); err != nil || strings.ContainsFunc(p.String(), unicode.IsControl) {
				t.Fatalf("%q does not print safely: %v", p, err)
			}
		}
	})
}
