package audit

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/internal/mix"
	"github.com/talkstick/talkstick/projector/internal/voice"
)

// This file writes the parts of the report that are for a reader who knows no protocol.

const plainStyle = `<style>
body { max-width: 76rem }
h3 { margin: 1.6rem 0 .3rem; overflow-wrap: anywhere }
.who { overflow-wrap: break-word; max-width: 20rem }
.facts th { width: 9rem }
.utc, small { color: GrayText }
.warning { border-left: .3rem solid #c80; padding: .4rem .8rem; background: #c801 }
dt { font-weight: 600; margin-top: .5rem }
tr { break-inside: avoid }
@media print { :root { font-size: 9.5pt } body { margin: 0; max-width: none } }
</style>
`

// writeOpening writes all that comes before the technical record.
func (r *report) writeOpening(attachments []attachment) error {
	sessions, err := summarise(r.evidence)
	if err != nil {
		return err
	}
	_, _ = io.WriteString(r, plainStyle)
	r.writeFacts()
	r.writeCalls(sessions)
	files := map[int][]attachment{}
	for _, a := range attachments {
		files[a.session] = append(files[a.session], a)
	}
	if slices.ContainsFunc(sessions, func(s *summary) bool { return len(s.turns.all) > 0 }) {
		r.printf("<h2>Who spoke or wrote, and when</h2>\n")
	}
	for _, s := range sessions {
		r.writeTurns(s, files[s.number])
	}
	r.writePlainGaps()
	r.printf("<h2>How this report can be checked</h2>\n<p>It was exported at %s by the relay %s, from %s in %s, "+
		"and signed with the key <code>%s</code>.\n", r.bothTimes(r.Created), r.Node,
		counted(r.Records, "record"), counted(uint64(len(r.Sessions)), "session"), r.Key)
	r.printf("<p>The command <code>talkstick verify</code> shows that each record is in the relay's signed journal, " +
		"and that this page and the other files follow from the records and the manifest. " +
		"Who made a call, its other side, whether it was answered and its codec are the signed statement of the " +
		"relay, since they may come from entries beyond the warrant. No check can show that nothing was left out, " +
		"who was holding a device, or that the relay's clock was right.\n")
	r.printf("<h2 id=records>Technical record</h2>\n<p>Every record, with its time in UTC. A record's number is its " +
		"line in records.jsonl, which holds its proof. The <a href=\"#glossary\">glossary</a> explains the terms.\n")
	return nil
}

const plainTime = "2 Jan 2006, 15:04:05"

func (r *report) bothTimes(t controller.Time) string {
	utc := t.UTC().Format(plainTime) + " UTC"
	if len(r.Zone) == 0 {
		return utc
	}
	return r.local(t).Format(plainTime+" "+offsetLayout) + " (" + utc + ")"
}

// timeHeadings writes the headings of timeCells.
func (r *report) timeHeadings(what string) {
	if len(r.Zone) > 0 {
		r.printf("<th>%s (%s)", what, r.zoneName())
	}
	r.printf("<th>%s (UTC)", what)
}

func (r *report) zoneName() string {
	if strings.ContainsAny(r.Warrant.TimeZone[:min(1, len(r.Warrant.TimeZone))], "+-") {
		return "UTC" + r.Warrant.TimeZone
	}
	return r.Warrant.TimeZone
}

// timeCells gives the offset too where it changes within the window, as an hour then comes twice.
func (r *report) timeCells(t controller.Time) {
	if len(r.Zone) == 0 {
		r.printf("<td class=fixed>%s", t.UTC().Format(plainTime))
		return
	}
	layout := plainTime
	if len(r.Zone) > 1 {
		layout += " " + offsetLayout
	}
	r.printf("<td class=fixed>%s<td class=\"fixed utc\">%s", r.local(t).Format(layout), t.UTC().Format(plainTime))
}

func plainLength(d time.Duration) string {
	if d < time.Minute {
		return fmt.Sprintf("%.1f s", d.Seconds())
	}
	seconds := int64(d / time.Second)
	if d < time.Hour {
		return fmt.Sprintf("%d min %d s", seconds/60, seconds%60)
	}
	return fmt.Sprintf("%d h %d min", seconds/3600, seconds/60%60)
}

func (r *report) writeFacts() {
	w := &r.Warrant
	covered := "Who called and spoke, and when. No voice or message is included."
	if w.Content {
		covered = "Who called and spoke, and when, with the recorded voice and messages that the target sent or " +
			"was sent."
	}
	r.printf("<title>Export %s</title>\n<h1>Push-to-talk records for warrant %[1]s</h1>\n<table class=facts>\n",
		w.Reference)
	for _, row := range [][2]string{
		{"Target", w.Target}, {"Authority", w.Authority}, {"Requested by", w.RequestedBy},
		{"Period from", r.bothTimes(w.From)}, {"Up to", r.bothTimes(w.To)}, {"Covers", covered},
	} {
		r.printf("<tr><th>%s<td>%s\n", row[0], row[1])
	}
	r.printf("</table>\n")
	if len(r.Gaps) > 0 {
		r.printf("<p class=warning>These records may be incomplete: "+
			"<a href=\"#missing\">What is missing</a> lists %s.\n",
			counted(uint64(len(r.Gaps)), "gap"))
	}
}

func (r *report) writeCalls(sessions []*summary) {
	type row struct {
		*episode
		session *summary
	}
	var rows []row
	for _, s := range sessions {
		for _, e := range s.episodes {
			rows = append(rows, row{e, s})
		}
	}
	slices.SortStableFunc(rows, func(a, b row) int { return cmp.Compare(a.from, b.from) })
	r.printf("<h2>Calls</h2>\n")
	if len(rows) == 0 {
		r.printf("<p>The journal shows no call of the target in this period. %s\n", failedCallsNote)
		return
	}
	r.printf("<table>\n<tr><th>Call")
	r.timeHeadings("Began")
	r.printf("<th>What happened<th>Lasted\n")
	for _, each := range rows {
		if s := each.session; len(s.turns.all) > 0 {
			r.printf("<tr><td><a href=\"#call-%d\">%[1]d</a>", s.number)
		} else {
			r.printf("<tr><td>%d", s.number)
		}
		r.timeCells(each.from)
		r.printf("<td>")
		for _, sentence := range each.sentences {
			r.printf("<bdi>%s</bdi> ", sentence)
		}
		lasted := "no end shown"
		if each.to != 0 {
			lasted = plainLength(each.to.Sub(each.from))
		}
		r.printf("<td class=fixed>%s\n", lasted)
	}
	r.printf("</table>\n<p><small>The time that a call lasted includes its ringing. "+
		"Rows with the same number are the same call, joined more than once. %s</small>\n", failedCallsNote)
}

const failedCallsNote = "A relay that runs Talkstick's first release keeps no record of calls that are declined, " +
	"missed or refused."

func (r *report) writeTurns(s *summary, files []attachment) {
	if len(s.turns.all) == 0 {
		return
	}
	r.printf("<h3 id=call-%d>Call %[1]d: <bdi>%s</bdi></h3>\n<table>\n<tr>", s.number, s.company())
	r.timeHeadings("Time")
	r.printf("<th>Who<th>What<th>Lasted<th>Recording\n")
	for _, t := range s.turns.all {
		lasted := ""
		if t.to > t.from {
			lasted = plainLength(t.to.Sub(t.from))
		}
		r.printf("<tr>")
		r.timeCells(t.from)
		r.printf("<td class=who>%s<td>%s<td class=fixed>%s<td class=who>", t.who, t.describe(), lasted)
		if t.packets > 0 {
			r.writeRecording(t, files)
		} else if i := slices.IndexFunc(files, func(a attachment) bool { return a.record == t.record }); i >= 0 {
			r.printf("<a href=\"%s\">Open</a>", files[i].name)
			if files[i].partial {
				r.printf(" (only part of it)")
			}
		}
		r.printf("\n")
	}
	r.printf("</table>\n")
}

func (r *report) writeRecording(b *turn, files []attachment) {
	stream := b.stream
	if b.isG711 {
		stream = mix.Stream{} // a WAV file holds them all
	}
	hasFile := b.isG711 || stream.Format != voice.None
	i := slices.IndexFunc(files, func(a attachment) bool {
		return hasFile && a.stream == stream && a.to > b.firstRecorded && a.from < b.to
	})
	switch {
	case b.recorded == 0:
		r.printf("Not included")
	case i < 0:
		r.printf("No sound file could be made; its packets are in records.x3")
	default:
		offset := int(max(b.firstRecorded.Sub(files[i].from), 0) / time.Second)
		r.printf("<a href=\"%s\">Listen</a> from&nbsp;%d:%02d", files[i].name, offset/60, offset%60)
	}
	if b.recorded > 0 && b.recorded < b.packets {
		r.printf(" (%d of %d packets)", b.recorded, b.packets)
	}
	r.printf("<br><small>Codec: %s</small>", b.codec)
}

func (r *report) writePlainGaps() {
	r.printf("<h2 id=missing>What is missing</h2>\n")
	if len(r.Gaps) == 0 {
		r.printf("<p>The journal shows no gap in this period.\n")
		return
	}
	numbers := map[[2]string]int{}
	for i, s := range r.Sessions {
		numbers[[2]string{s.Shard, s.ID}] = i + 1
	}
	r.printf("<table>\n<tr>")
	r.timeHeadings("From")
	r.printf("<th>For<th>Where<th>Why\n")
	for _, g := range r.Gaps {
		where := "Any call"
		if g.Session != "" {
			where = fmt.Sprint("Call ", numbers[[2]string{g.Shard, g.Session}])
		}
		r.printf("<tr>")
		r.timeCells(g.From)
		r.printf("<td class=fixed>%s<td class=fixed>%s<td>%s\n", plainLength(g.To.Sub(g.From)), where, g.String())
	}
	r.printf("</table>\n")
}

var glossary = [][2]string{
	{"Address (URI)", "What the system knows a user or group by, such as sip:alice@example.com. It names an " +
		"account, and not the person who was holding the device."},
	{"Burst", "One turn of speech, from pressing the talk button to letting it go."},
	{"Codec", "The way in which voice was turned into data. PCMU and PCMA (G.711) are given as .wav files, AMR " +
		"and AMR-WB as .amr, and Opus as .ogg. Each file keeps true time: silence stands for pauses, for what " +
		"was lost, and for what is not in this export. Voice that was held at the relay lies where it was spoken."},
	{"Floor", "The right to speak or send, which one participant has at a time. It is idle while nobody has it."},
	{"Request, Release", "A device asks for the floor, or gives it up."},
	{"Granted, Deny, Revoke", "The relay gives a device the floor, refuses it, or takes it back."},
	{"Taken, Idle", "The relay tells a device that someone else has the floor, or that nobody has."},
	{"Queue", "Those who wait for the floor."},
	{"Hold", "A participant stays in the call, but is sent no voice."},
	{"Journal, entry, record", "The relay writes all that happens into its journal, as numbered entries, and " +
		"signs them. A record is an entry that is in this export."},
	{"Manifest", "The signed list of this export's files, with the warrant and the gaps."},
	{"Packet (RTP)", "A small piece of voice, usually a fiftieth of a second. One that is relayed was passed on, " +
		"one that is buffered was held until someone had joined, and a stale one came too late to be passed on."},
	{"Message (MSRP)", "Text or a file, sent within a call."},
	{"Relay", "The server through which all calls pass, and which made this export. A shard is one of several."},
	{"Session", "One call. Its type is 1-1 between two users, adhoc among those whom the caller chose, " +
		"prearranged when a group's members are rung, and chat when they join as they like."},
	{"SIP status", "The number by which the call set-up protocol says why a call failed."},
	{"Target", "The user or group that the warrant names."},
	{"Timer (T1, T2 and so on)", "A time limit of the relay's, such as how long one may speak."},
	{"UTC", "Coordinated Universal Time, which has no summer time."},
	{"X2, X3", "The files records.x2 and records.x3: the same events and content in the standard form for " +
		"lawful interception."},
}

func (r *report) writeGlossary() {
	r.printf("<h2 id=glossary>Glossary</h2>\n<dl>\n")
	for _, term := range glossary {
		r.printf("<dt>%s<dd>%s\n", term[0], term[1])
	}
	r.printf("</dl>\n")
}
