package audit

import (
	"archive/zip"
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/notary"
)

// recordChecker checks each record's proof, and its place in the warrant as far as the bundle shows that.
type recordChecker struct {
	*evidence
	checkpoints []notary.Checkpoint
	witness     *witnessCheck // nil without one
	session     int           // the index of the current one
	left        uint64        // of its records
	lastSeq     uint64
	count       uint64
}

func checkRecords(members []*zip.File, v *evidence, witness *witnessCheck) error {
	if len(v.Files) < 2 || v.Files[0].Name != recordsFile || v.Files[1].Name != checkpointsFile {
		return fmt.Errorf("the manifest does not begin with %s and %s", recordsFile, checkpointsFile)
	}
	trust, err := notary.NewTrust(v.CheckpointKeys...)
	if err != nil {
		return err
	}
	c := &recordChecker{evidence: v, witness: witness, session: -1}
	err = eachLine(members[1], func(line *checkpointLine) error {
		checkpoint, _, err := trust.OpenCheckpoint(line.Note)
		c.checkpoints = append(c.checkpoints, checkpoint)
		return err
	})
	if err != nil {
		return err
	}
	if err := witness.read(c.checkpoints); err != nil {
		return err
	}
	if err := eachLine(members[0], c.check); err != nil {
		return err
	}
	c.skipFinishedSessions()
	if c.left > 0 || c.count != v.Records {
		return fmt.Errorf("%s has fewer records than the manifest counts", recordsFile)
	}
	return nil
}

func eachLine[T any](member *zip.File, visit func(*T) error) error {
	r, err := member.Open()
	if err != nil {
		return err
	}
	defer r.Close()
	lines := bufio.NewScanner(r)
	lines.Buffer(make([]byte, 64<<10), maxLine)
	number := 1
	atLine := func(err error) error { return fmt.Errorf("%s, line %d: %w", member.Name, number, err) }
	for lines.Scan() {
		var line T
		if err := decodeJSON(lines.Bytes(), &line); err != nil {
			return atLine(err)
		}
		if err := visit(&line); err != nil {
			return atLine(err)
		}
		number++
	}
	if err := lines.Err(); err != nil {
		return atLine(err)
	}
	return nil
}

// skipFinishedSessions moves on to the next session that has records to come, if there is one.
func (c *recordChecker) skipFinishedSessions() {
	for c.left == 0 && c.session+1 < len(c.Sessions) {
		c.session++
		c.left = c.Sessions[c.session].Records
		c.lastSeq = 0
	}
}

func (c *recordChecker) check(r *record) error {
	c.skipFinishedSessions()
	if c.left == 0 || r.Shard != c.Sessions[c.session].Shard || r.Session != c.Sessions[c.session].ID {
		return errors.New("the manifest counts no such record")
	}
	e, err := c.prove(&r.proven, journal.SessionStream(r.Session))
	if err != nil {
		return err
	}
	readable, err := c.readable(e)
	switch {
	case err != nil || !bytes.Equal(readable, r.Entry) || e.Event == nil && e.Action == nil:
		return errors.New("its entry does not follow from the proven bytes")
	case e.Seq <= c.lastSeq:
		return errors.New("it is out of order")
	case !c.Warrant.covers(e.At):
		return errors.New("it lies outside the warrant's window")
	case r.Content != nil:
		err = c.checkContent(r, e)
	}
	if err != nil {
		return err
	}
	if r.FileName != nil {
		if err := c.checkFileName(r, e); err != nil {
			return err
		}
	}
	c.witness.endRecord()
	c.left--
	c.lastSeq = e.Seq
	c.count++
	return c.add(r)
}

func (c *recordChecker) checkContent(r *record, e *journal.Entry) error {
	if !c.Warrant.Content {
		return errors.New("it has content, which the warrant does not cover")
	}
	recorded, err := c.prove(r.Content, contentStreams(r.Session)...)
	if err != nil {
		return fmt.Errorf("its content: %w", err)
	}
	if content, err := journal.ParseContent(recorded.Data); err != nil || content.Of != e.Seq || !carriesMedia(e) {
		return errors.New("its content is another entry's")
	}
	return nil
}

func (c *recordChecker) checkFileName(r *record, e *journal.Entry) error {
	recorded, err := c.prove(r.FileName, contentStreams(r.Session)...)
	if err != nil {
		return fmt.Errorf("its file name: %w", err)
	}
	if name, ok := journal.ParseFileName(recorded.Data); !ok || name.Of != e.Seq || r.Content == nil {
		return errors.New("its file name is another entry's")
	}
	return nil
}

func (c *recordChecker) prove(p *proven, streams ...journal.Stream) (*journal.Entry, error) {
	if p.Checkpoint < 1 || p.Checkpoint > len(c.checkpoints) ||
		!slices.Contains(streams, c.checkpoints[p.Checkpoint-1].Stream) {
		return nil, errors.New("it names no checkpoint of its session")
	}
	e, err := journal.ParseCanonical(p.Canonical)
	if err != nil || !c.checkpoints[p.Checkpoint-1].Proves(e.Seq, p.Canonical, p.Proof) {
		return nil, errors.New("its proof does not hold")
	}
	return e, c.witness.check(c.checkpoints[p.Checkpoint-1], e)
}
