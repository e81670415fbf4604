package audit

import (
	"bufio"
	"context"
	"encoding/binary"
	"io"
	"os"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/uri"
)

// evidence is a bundle's proven entries, in a temporary file. It is all that the derived
// files are made from, whether by Export or by Verify.
type evidence struct {
	*Manifest
	ctx    context.Context
	file   *os.File
	writer *bufio.Writer
	size   int64
}

func newEvidence(ctx context.Context, m *Manifest, dir string) (*evidence, error) {
	file, err := os.CreateTemp(dir, ".scratch")
	if err != nil {
		return nil, err
	}
	_ = os.Remove(file.Name()) // so that not even a crash leaves it behind; close tries again
	return &evidence{Manifest: m, ctx: ctx, file: file, writer: bufio.NewWriterSize(file, 64<<10)}, nil
}

func (v *evidence) close() {
	v.file.Close()
	_ = os.Remove(v.file.Name())
}

func (v *evidence) add(r *record) error {
	var content, name []byte
	if r.FileName != nil {
		name = r.FileName.Canonical
	}
	if r.Content != nil {
		content = r.Content.Canonical
	}
	frame := v.writer.AvailableBuffer()
	for _, part := range [][]byte{r.Canonical, name, content} {
		frame = append(binary.BigEndian.AppendUint32(frame, uint32(len(part))), part...)
	}
	v.size += int64(len(frame))
	if _, err := v.writer.Write(frame); err != nil {
		return err
	}
	return v.ctx.Err()
}

// item is one record.
type item struct {
	*journal.Entry
	number uint64 // its line in records.jsonl
	body   []byte // the recorded packet or piece of a message
	bodyAt int64  // where that lies in the file

	fileName string // under which the body was sent
}

func (it *item) who() (who, floor string) {
	if it.Action != nil {
		return it.Action.Who, it.Action.Floor
	}
	return it.Event.Who, it.Event.Floor
}

// call is a session while its records are walked. It knows only the participants that the bundle tells of.
type call struct {
	*Session
	number  int // from 1
	streams streamLog
	members map[string]*controller.Member
	before  *controller.Member // the member that the current Join or Update replaces, or nil
}

func newCall(s *Session, number int) *call {
	c := &call{Session: s, number: number, members: map[string]*controller.Member{}}
	for i := range c.Present {
		c.members[c.Present[i].ID] = &c.Present[i]
	}
	return c
}

// show passes the next record to a visitor, and keeps track of the members.
func (c *call) show(it *item, visit visitor) error {
	if ev := it.Event; ev != nil && ev.Member != nil {
		c.before = c.members[ev.Who]
		c.members[ev.Who] = ev.Member
	}
	if err := visit.item(c, it); err != nil {
		return err
	}
	if a := it.Action; a != nil && a.Kind == controller.ParticipantChanged && a.To == controller.Ended {
		delete(c.members, a.Who)
	}
	return nil
}

// uriOf returns "" for someone who is not known.
func (c *call) uriOf(who string) string {
	if m := c.members[who]; m != nil {
		return m.URI
	}
	return ""
}

// visitor is shown each session, then its records, then its end. begin and end may be nil.
type visitor struct {
	begin func(*call) error
	item  func(*call, *item) error
	end   func(*call) error
}

func (v *evidence) walk(visit visitor) error {
	if err := v.writer.Flush(); err != nil {
		return err
	}
	in := frames{Reader: bufio.NewReaderSize(io.NewSectionReader(v.file, 0, v.size), 64<<10)}
	for i := range v.Sessions {
		c := newCall(&v.Sessions[i], i+1)
		c.streams.all = c.Streams
		if err := v.walkSession(c, &in, visit); err != nil {
			return err
		}
	}
	return nil
}

func (v *evidence) walkSession(c *call, in *frames, visit visitor) error {
	if visit.begin != nil {
		if err := visit.begin(c); err != nil {
			return err
		}
	}
	for range c.Records {
		if err := v.ctx.Err(); err != nil {
			return err
		}
		it, err := in.next()
		if err != nil {
			return err
		}
		if err := c.show(&it, visit); err != nil {
			return err
		}
	}
	if visit.end == nil {
		return nil
	}
	return visit.end(c)
}

// frames reads back what evidence.add wrote: for each record, its entry, its file name and its content, each
// behind its length.
type frames struct {
	*bufio.Reader
	offset int64
	count  uint64
}

func (f *frames) next() (it item, err error) {
	f.count++
	it.number = f.count
	it.Entry, err = f.entry()
	if err != nil {
		return it, err
	}
	name, err := f.entry()
	if err != nil {
		return it, err
	}
	if name != nil {
		parsed, _ := journal.ParseFileName(name.Data) // it was parsed before it was added
		it.fileName = parsed.Name
	}
	content, err := f.entry()
	if content != nil {
		parsed, _ := journal.ParseContent(content.Data) // it was parsed before it was added
		it.body = parsed.Body
		it.bodyAt = f.offset - int64(len(parsed.Body))
	}
	return it, err
}

func (f *frames) entry() (*journal.Entry, error) {
	var size [4]byte
	if _, err := io.ReadFull(f, size[:]); err != nil {
		return nil, err
	}
	canonical := make([]byte, binary.BigEndian.Uint32(size[:]))
	f.offset += int64(len(size) + len(canonical))
	if _, err := io.ReadFull(f, canonical); err != nil || len(canonical) == 0 {
		return nil, err
	}
	return journal.ParseCanonical(canonical)
}

// isTarget reports whether a participant is the warrant's target, or a member of the group that is.
func (v *evidence) isTarget(c *call, who string) bool {
	_, onLeg := controller.HandsetOf(who)
	m := c.members[who]
	return m != nil && !onLeg && (c.OfGroup || uri.Same(m.URI, v.Warrant.Target))
}

// derive writes the files that are computed from the records, such as the report, each in turn. Writes to them may
// go unchecked, since whoever made the writer keeps its first error.
func derive(v *evidence, create func(name string) io.Writer) error {
	if err := writeCSV(v, create("records.csv")); err != nil {
		return err
	}
	if err := v.walk(x2Visitor(v, create("records.x2"))); err != nil {
		return err
	}
	var attachments []attachment
	if v.Warrant.Content {
		attach := func(a attachment) io.Writer {
			attachments = append(attachments, a)
			return create(a.name)
		}
		if err := v.walk(x3Visitor(v, create("records.x3"))); err != nil {
			return err
		}
		if err := writeAudio(v, attach); err != nil {
			return err
		}
		if !v.firstEdition() {
			if err := writeCoded(v, attach); err != nil {
				return err
			}
		}
		if err := writeMessages(v, attach); err != nil {
			return err
		}
	}
	return writeReport(v, attachments, create("report.html"))
}
