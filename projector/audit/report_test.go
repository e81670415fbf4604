package audit

import (
	"bytes"
	"html"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

var markup = regexp.MustCompile(`<[^>]*>`)

// opening returns the text of the report up to its technical record, with a bar before each cell.
func (b *bundle) opening() []byte {
	page, _, _ := strings.Cut(string(b.file("report.html")), "<h2 id=records>")
	page = regexp.MustCompile(`<t[dh][^>]*>`).ReplaceAllString(page, "|")
	return []byte(html.UnescapeString(strings.ReplaceAll(markup.ReplaceAllString(page, ""), "@example.com", "")))
}

func TestTheReportCallsOnlyARefusedMessageRefused(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	s := r.open(controller.Session{ID: "chat", FloorRules: controller.FloorRules{Media: []string{"msrp"}}})
	s.join("alice")
	s.join("bob")
	opensConnection := &controller.Chunk{MessageID: "empty", End: controller.ChunkComplete}
	s.step(controller.Event{Kind: controller.ChunkIn, Who: "bob", Chunk: opensConnection}, nil)
	s.write("bob", "without the floor")
	s.end()
	r.commit(true)
	opening := r.export(warrantFor(address("bob"), false)).opening()
	if refusals := bytes.Count(opening, []byte("The relay refused a message")); refusals != 1 {
		t.Errorf("it tells of %d refusals, want 1:\n%s", refusals, opening)
	}
}

var (
	amrPayload  = append([]byte{0xF0, 0x3C}, bytes.Repeat([]byte{0xA8}, 31)...)
	opusPayload = []byte("\xf8\xff\xfe")
)

// everything journals for Bob each kind of thing that the report has words for.
func (r *rig) everything() {
	r.incident()
	r.callsOfEveryOutcome()
	s := r.aliceDials("early", func(m *controller.Member) { m.ImplicitRequest = true })
	s.call("alice", "bob", controller.Called, 0)
	s.talk("alice", 10)
	s.join("bob", bySIP)
	s.pass(time.Second)
	s.end()
	for _, codec := range []string{"AMR/8000", "opus/48000/2", "EVS/16000"} {
		r.now = r.now.Add(time.Minute)
		s = r.open(controller.Session{
			ID: codec[:3], Group: address("ward"), Record: true,
			Codecs: controller.Codecs{{Name: codec, Parameters: "octet-align=1"}},
		})
		s.join("alice")
		s.join("bob", bySIP)
		payload := map[bool][]byte{true: opusPayload, false: amrPayload}[codec[0] == 'o']
		for _, who := range []string{"alice", "bob"} {
			s.send(who, mbcp.Request{})
			s.talkIn(who, 5, controller.Codec{Name: codec}.ClockRate(), payload)
			s.send(who, mbcp.Release{IgnoreSeq: true})
			s.pass(2900 * time.Millisecond)
		}
		s.end()
	}
	r.now = r.now.Add(time.Minute)
	s = r.open(controller.Session{ID: "file", Record: true, FloorRules: controller.FloorRules{Media: []string{"msrp"}}})
	s.join("alice")
	s.join("bob")
	s.send("alice", mbcp.Request{})
	s.step(controller.Event{Kind: controller.ChunkIn, Who: "alice", Chunk: &controller.Chunk{
		MessageID: "m", ContentType: "application/pdf", Size: 4, End: controller.ChunkComplete, FileName: "../<b>.pdf",
	}}, []byte("%PDF"))
	s.step(controller.Event{
		Kind: controller.Transport, Who: "bob", Cause: controller.NotConnected,
		Chunk: &controller.Chunk{MessageID: "m"},
	}, nil)
	s.end()
	r.commit(true)
}

func TestTheReportOpensInPlainWords(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.everything()
	w := warrantFor(address("bob"), true)
	w.TimeZone = "Asia/Kolkata"
	b := r.export(w)
	opening := b.opening()
	contains(t, opening,
		"|Period from|1 Dec 2026, 11:30:00 +05:30 (1 Dec 2026, 06:00:00 UTC)",
		"|Call|Began (Asia/Kolkata)|Began (UTC)|What happened|Lasted",
		"|1|1 Dec 2026, 11:30:01|1 Dec 2026, 06:00:01|sip:bob was connected with the group sip:fire. "+
			"The records do not show who made the call.",
		"|sip:alice called sip:bob. sip:bob answered. |",
		"|sip:bob answered a call from sip:alice. |",
		"|sip:alice called sip:bob. The call to sip:bob was declined. |",
		"|sip:alice called sip:bob. The call ended before sip:bob answered. |",
		"The call to sip:bob was refused by the relay",
		"|sip:bob called the group sip:ward. |6.0 s",
		"|sip:alice|Spoke. It was held at the relay, to be played once someone had joined.|0.2 s|Listen",
		"|sip:bob|Spoke.|0.1 s|Listen from\u00a00:03Codec: AMR/8000",
		"|sip:alice|Spoke.|0.1 s|Listen from\u00a00:00Codec: opus/48000/2",
		"No sound file could be made; its packets are in records.x3Codec: EVS/16000",
		"|tel:+15550100|Had the turn to speak or send, as the target was told.",
		"|sip:alice|Sent the file “../<b>.pdf” (application/pdf, 4 bytes).||Open",
		"A message did not reach sip:bob: the device was not connected.")
	words := regexp.MustCompile(`the key \S+`).ReplaceAll(opening, nil) // a random key may spell anything
	if jargon := regexp.MustCompile(`MSRP|Granted|Taken|floor|T[0-9]\b`).Find(words); jargon != nil {
		t.Errorf("it opens with the word %s", jargon)
	}
	for _, name := range []string{"report.html", "records.csv"} {
		if bytes.Contains(b.file(name), []byte("sent an empty")) {
			t.Errorf("%s says that Bob sent something, though he never connected", name)
		}
	}
	amr := b.Files[slices.IndexFunc(b.Files, func(f File) bool { return strings.HasSuffix(f.Name, ".amr") })]
	if spoken, silent := 10*32, 145*13; amr.Size != int64(len("#!AMR\n")+spoken+silent) {
		t.Errorf("%s has %d bytes", amr.Name, amr.Size)
	}
}

func TestTheCallerAndTheGroupAreToldTheirSide(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.everything()
	b := r.export(warrantFor(address("alice"), false))
	contains(t, b.opening(), "|Call|Began (UTC)|What happened",
		"|sip:alice called sip:bob. sip:bob answered. |",
		"|sip:alice called sip:bob. The call to sip:bob was declined. |",
		"|sip:alice called sip:bob. The call ended before sip:bob answered. |", "Not includedCodec: AMR/8000")
	for _, m := range b.members() {
		if bytes.Contains(m.data, []byte(".pdf")) {
			t.Errorf("%s has a file's name, under a warrant without content", m.name)
		}
	}
	contains(t, r.export(warrantFor(address("fire"), true)).opening(),
		"A call of the group sip:fire was opened.", "|sip:bob|Joined.", "|sip:bob|Spoke.", "|sip:bob|Left.",
		"which begins: “<b>north ”")
}

func TestVoiceThatTheRelayHadNoTimeForIsOnlyTheTalkers(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	s := r.open(controller.Session{ID: "s", Record: true})
	s.join("alice")
	s.join("bob")
	s.send("alice", mbcp.Request{})
	s.talk("alice", 1)
	late := controller.Event{Kind: controller.PacketIn, Who: "alice", Channel: controller.RTP, Congested: true}
	late.Packet = &controller.Packet{SSRC: 'a', Seq: 2, Size: 1}
	s.step(late, append([]byte{0x80}, make([]byte, 12)...))
	r.commit(true)
	alice := r.export(warrantFor(address("alice"), true))
	contains(t, alice.opening(), "Part of it (1 of 2 packets) went to nobody, as the relay was overloaded.")
	if said, heard := talkers(alice), talkers(r.export(warrantFor(address("bob"), true))); heard != "alice1 " ||
		said != "alice1 alice2 " {
		t.Errorf("Alice said %s, and Bob heard %s", said, heard)
	}
}

func TestLocalTimeFollowsSummerTime(t *testing.T) {
	t.Parallel()
	change := controller.TimeOf(time.Date(2026, 10, 25, 1, 0, 0, 0, time.UTC))
	location, err := (&Warrant{TimeZone: "Europe/Paris"}).location()
	must(t, err)
	m := Manifest{Zone: offsetsOf(location, change.Add(-time.Hour), dawn)}
	got := m.local(change-1).Format("15:04-07") + " " + m.local(change).Format("15:04-07")
	if got != "02:59+02 02:00+01" {
		t.Errorf("got %s from %v", got, m.Zone)
	}
}

func TestAFirstEditionHasNothingThatItWouldMisstate(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.everything()
	x := r.exporter()
	x.FirstEdition = true
	var file bytes.Buffer
	_, err := x.Export(t.Context(), warrantFor(address("bob"), true), &file)
	must(t, err)
	b := &bundle{t: t, zip: file.Bytes(), key: r.notary.Key}
	must(t, b.verify(b.zip))
	if untrue := regexp.MustCompile("sent an empty|changed its state").Find(b.file("records.csv")); untrue != nil {
		t.Errorf("it says %q", untrue)
	}
}
