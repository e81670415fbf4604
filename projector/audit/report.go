package audit

import (
	"fmt"
	"html"
	"io"
	"strings"

	"github.com/talkstick/talkstick/controller"
)

const reportHead = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
:root { color-scheme: light dark; font: 15px/1.45 system-ui, sans-serif }
body { max-width: 68rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.2rem; overflow-wrap: anywhere }
table { border-collapse: collapse; width: 100% }
th, td { text-align: left; vertical-align: top; padding: .25rem .9rem .25rem 0; ` +
	`border-bottom: 1px solid #8884; overflow-wrap: anywhere; unicode-bidi: isolate }
th { white-space: nowrap }
.fixed { white-space: nowrap; font-variant-numeric: tabular-nums }
</style>
`

// report writes the page as it goes, since it may be long. All text passes through printf.
type report struct {
	io.Writer
	*evidence
	run *packetRun
}

// packetRun is consecutive packets that share one row.
type packetRun struct {
	first, last           item
	count, bytes, content int
}

func (r *report) printf(format string, args ...any) {
	for i, arg := range args {
		if text, ok := arg.(string); ok {
			args[i] = html.EscapeString(visible(text))
		}
	}
	fmt.Fprintf(r, format, args...)
}

func shortTime(t controller.Time) string { return t.UTC().Format("2006-01-02 15:04:05.000") }

func writeReport(v *evidence, attachments []attachment, w io.Writer) error {
	r := &report{Writer: w, evidence: v}
	_, _ = io.WriteString(w, reportHead)
	if v.firstEdition() {
		r.writeWarrant(v.Manifest)
		r.writeGaps(v.Manifest)
		return r.writeRecords(attachments)
	}
	if err := r.writeOpening(attachments); err != nil {
		return err
	}
	if err := r.writeRecords(attachments); err != nil {
		return err
	}
	r.writeGlossary()
	return nil
}

// writeRecords writes a table for each session, with a row for each record or run of packets.
func (r *report) writeRecords(attachments []attachment) error {
	return r.walk(visitor{
		begin: func(c *call) error {
			r.beginSession(c, attachments)
			return nil
		},
		item: func(_ *call, it *item) error {
			r.add(it)
			return nil
		},
		end: func(*call) error {
			r.endRun()
			r.printf("</table>\n")
			return nil
		},
	})
}

// writeWarrant and writeGaps open the first edition.
func (r *report) writeWarrant(m *Manifest) {
	w := &m.Warrant
	covered := "Metadata only. No voice or message is included."
	if w.Content {
		covered = "Metadata, and the recorded voice and messages that the target sent or was sent."
	}
	r.printf("<title>Export %s</title>\n<h1>Push-to-talk records for warrant %[1]s</h1>\n<table>\n", w.Reference)
	for _, row := range [][2]string{
		{"Authority", w.Authority}, {"Requested by", w.RequestedBy}, {"Target", w.Target},
		{"Window", shortTime(w.From) + " up to " + shortTime(w.To)}, {"Covers", covered},
		{"Exported", shortTime(m.Created) + " by " + m.Node}, {"Signed with", m.Key},
		{"Found", fmt.Sprintf("%s in %s", counted(m.Records, "record"), counted(uint64(len(m.Sessions)), "session"))},
	} {
		r.printf("<tr><th>%s<td>%s\n", row[0], row[1])
	}
	r.printf("</table>\n<p>All times are UTC. A record's number is its line in records.jsonl, which holds its proof. " +
		"<code>talkstick verify</code> shows that each record is in the relay's signed journal, " +
		"and that this page follows from the records. " +
		"It cannot show that nothing was left out.\n")
}

func counted(n uint64, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

func (r *report) writeGaps(m *Manifest) {
	r.printf("<h2>What is missing</h2>\n")
	if len(m.Gaps) == 0 {
		r.printf("<p>The journal shows no gap in this window.\n")
		return
	}
	r.printf("<table>\n<tr><th>From<th>To<th>Where<th>Why\n")
	for _, g := range m.Gaps {
		r.printf("<tr><td class=fixed>%s<td class=fixed>%s<td>%s<td>%s\n",
			shortTime(g.From), shortTime(g.To), strings.TrimSpace(g.Shard+" "+g.Session), m.describeGap(g))
	}
	r.printf("</table>\n")
}

func (r *report) beginSession(c *call, attachments []attachment) {
	if r.firstEdition() {
		r.printf("<h2>Session %s</h2>\n", c.ID)
	} else {
		r.printf("<h3>Call %d: session %s</h3>\n", c.number, c.ID)
	}
	r.printf("<p>Type: %s.", string(c.Type))
	if c.Group != "" {
		r.printf(" Group: <bdi>%s</bdi>.", c.Group)
	}
	if c.Shard != "" {
		r.printf(" Shard: %s.", c.Shard)
	}
	if from := r.presentAt(c.Session); from != r.Warrant.From {
		r.printf(" It was under way at %s, up to which its entries have been erased.", shortTime(from))
	} else if c.Underway {
		r.printf(" It was under way when the window opened.")
	}
	for _, m := range c.Present {
		r.printf("<br>Present then: %s, as <bdi>%s</bdi>", m.ID, m.URI)
	}
	for _, a := range attachments {
		if a.session == c.number {
			r.printf("\n<p><a href=\"%s\">%[1]s</a>: %s", a.name, a.about)
		}
	}
	r.printf("\n<table>\n<tr><th>Record<th>Time<th>Who<th>What<th>Cause\n")
}

func (r *report) add(it *item) {
	ev := it.Event
	if r.run != nil && (ev == nil || ev.Packet == nil || !r.run.takes(it)) {
		r.endRun()
	}
	if ev != nil && ev.Packet != nil {
		if r.run == nil {
			r.run = &packetRun{first: *it}
		}
		r.run.last = *it
		r.run.count++
		r.run.bytes += ev.Packet.Size
		r.run.content += min(len(it.body), 1)
		return
	}
	_, what, cause := r.describe(it)
	if ev != nil && ev.Chunk != nil && len(it.body) > 0 &&
		strings.HasPrefix(strings.ToLower(ev.Chunk.ContentType), "text/") {
		what += fmt.Sprintf(": “%.500s”", it.body)
	}
	r.row(fmt.Sprint(it.number), it, what, cause)
}

func (p *packetRun) takes(it *item) bool {
	first := p.first.Event
	next := it.Event
	return first.Who == next.Who && first.Floor == next.Floor && p.first.Fate == it.Fate
}

func (r *report) endRun() {
	p := r.run
	r.run = nil
	if p == nil {
		return
	}
	what := fmt.Sprintf("sent %s with %d bytes over %.1f s",
		counted(uint64(p.count), "packet"), p.bytes, p.last.At.Sub(p.first.At).Seconds())
	if p.content > 0 {
		what += fmt.Sprintf("; the content of %d is included", p.content)
	}
	r.row(fmt.Sprintf("%d–%d", p.first.number, p.last.number), &p.first, what, spaced(p.first.Fate))
}

func (r *report) row(number string, it *item, what, cause string) {
	who, floor := it.who()
	if floor != "" {
		what += ", on floor " + floor
	}
	r.printf("<tr><td class=fixed>%s<td class=fixed>%s<td>%s<td>%s<td>%s\n", number, shortTime(it.At), who, what, cause)
}
