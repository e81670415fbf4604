package audit

import (
	"encoding/json"
	"errors"
	"slices"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/notary"
)

// disclosure writes the entries that are in scope, each with its proof.
type disclosure struct {
	*Exporter
	manifest    *Manifest
	evidence    *evidence
	records     *json.Encoder
	checkpoints []string

	// These describe the source that is being read.
	source     *Source
	trust      *notary.Trust
	ledger     *notary.Ledger
	linked     []string // the keys that its present one vouches for
	handedOver bool     // it is down, and ends in a handover marker
}

func (d *disclosure) addSource(source *Source, own bool) error {
	m := d.manifest
	w := &d.manifest.Warrant
	ring, err := notary.LoadRing(source.Store)
	if err != nil {
		return err
	}
	d.source = source
	d.linked = ring.Reach(d.Key.Public(), ring.Signer())
	if own {
		d.linked = ring.Reach(d.Key.Public())
		m.Endorsements = distinctNotes(ring)
	}
	d.trust, err = notary.NewTrust(ring.Signers()...)
	if err != nil {
		return err
	}
	d.handedOver = false
	if source.Down {
		marker, err := journal.LastFarewell(source.Store)
		if err != nil {
			return err
		}
		d.handedOver = marker == source.Store.Position().Index
	}
	streams, err := SessionsOf(source.Store, w.Target)
	if err != nil {
		return err
	}
	if err := d.readLedger(streams); err != nil {
		return err
	}
	streams, err = sessionsSince(source.Store, d.ledger, streams, w.From)
	if err != nil {
		return err
	}
	for _, stream := range streams {
		if err := d.addSession(stream.Name()); err != nil {
			return err
		}
	}
	// Read last, so that it also covers what was erased in the meantime.
	horizon, err := notary.Horizon(source.Store)
	if err != nil {
		return err
	}
	if horizon != 0 {
		m.Gaps = w.appendGap(m.Gaps, retentionGap(source.Shard, horizon, d.Now))
	}
	if source.Down && source.Shard != "" {
		m.Gaps = w.appendGap(m.Gaps, Gap{Kind: GapOtherShards, Shard: source.Shard, To: d.Now})
	}
	for _, erased := range erasureGaps(source, d.Now) {
		m.Gaps = w.appendGap(m.Gaps, erased)
	}
	return nil
}

// distinctNotes leaves out the repeats, of which each takeover adds one.
func distinctNotes(ring notary.Ring) []string {
	notes := []string{}
	introduced := map[string]bool{}
	for _, e := range ring {
		if e.By != e.Of || !introduced[e.Of] {
			notes = append(notes, e.Note)
			introduced[e.Of] = true
		}
	}
	return notes
}

func (d *disclosure) addSession(id string) error {
	m, store := d.manifest, d.source.Store
	s, err := scopeOf(store, id, &m.Warrant, d.Now)
	if err != nil {
		return err
	}
	if s.restated {
		if err := d.checkStarts(id); err != nil {
			return err
		}
	}
	// Every entry that has decided the scope must be sound, also where the scope is empty.
	entries := d.prover(journal.SessionStream(id))
	if s.empty() {
		return entries.CheckThrough(s.read)
	}
	s.Shard = d.source.Shard
	content, err := openRecording(store, d.ledger, id, 1)
	if err != nil {
		return err
	}
	defer content.close()
	w := sessionWriter{
		disclosure: d,
		scope:      s,
		recording:  content,
		entries:    entries,
		bodies:     d.prover(content.stream),
	}
	if err := w.writeRecords(); err != nil {
		return err
	}
	// No relay has resumed the session, so no Resume entry records this gap.
	if d.source.Down && s.involved() && !s.closed {
		if d.handedOver {
			s.outage = GapOutage
		}
		s.gaps = m.Warrant.appendGap(s.gaps, Gap{Kind: s.outage, From: store.Position().At, To: d.Now})
	}
	for _, g := range s.gaps {
		g.Shard = s.Shard
		g.Session = s.ID
		m.Gaps = append(m.Gaps, g)
	}
	m.Sessions = append(m.Sessions, s.Session)
	m.Records += s.Records
	return nil
}

// prover is a notary.Prover that knows where its checkpoint stands in the bundle.
type prover struct {
	notary.Prover
	line int
}

func (d *disclosure) prover(stream journal.Stream) *prover {
	return &prover{Prover: notary.Prover{
		Store: d.source.Store, Stream: stream, Trust: d.trust, Ledger: d.ledger, Key: d.Key, Now: d.Now,
	}}
}

// sessionWriter discloses one session.
type sessionWriter struct {
	*disclosure
	scope           *scope
	recording       *recording
	entries, bodies *prover
	openGaps        map[GapKind]int // for each gap that is still growing, its index in scope.gaps plus 1
}

func (w *sessionWriter) writeRecords() error {
	s := w.scope
	if s.first != 0 {
		if err := w.entries.CheckThrough(s.first); err != nil {
			return err
		}
		err := journal.Read(w.source.Store, w.entries.Stream, s.first, w.take)
		if err != nil && !errors.Is(err, errPastWindow) {
			return err
		}
	}
	return w.entries.CheckThrough(s.read)
}

func (w *sessionWriter) take(e *journal.Entry) error {
	s := w.scope
	if e.Seq > s.last {
		return errPastWindow
	}
	// The entries that are withheld have decided the scope too, so they must be sound as well.
	if err := w.entries.Check(e.Seq); err != nil || !s.own.has(e.Seq) && !s.heard.has(e.Seq) {
		return err
	}
	if w.FirstEdition && !fitsFirstEdition(e) {
		return nil
	}
	content, err := w.contentOf(e)
	if err != nil || content == nil && !s.own.has(e.Seq) {
		return err
	}
	r := record{Shard: s.Shard, Session: s.ID}
	r.Entry, err = w.manifest.readable(e)
	if err != nil {
		return err
	}
	r.proven, err = w.prove(w.entries, e)
	if err != nil {
		return err
	}
	if name := w.recording.fileName(e.Seq); content != nil && name != nil && !w.FirstEdition {
		proof, err := w.prove(w.bodies, name)
		if err != nil {
			return err
		}
		r.FileName = &proof
	}
	if content != nil {
		body, err := w.prove(w.bodies, content)
		if err != nil {
			return err
		}
		r.Content = &body
	}
	s.Records++
	s.discloseCodec(e)
	if err := w.records.Encode(r); err != nil {
		return err
	}
	return w.evidence.add(&r)
}

func (w *sessionWriter) contentOf(e *journal.Entry) (*journal.Entry, error) {
	if !w.manifest.Warrant.Content || !carriesMedia(e) {
		return nil, nil //nolint:nilnil // most entries have none
	}
	content, lack, err := w.recording.find(e.Seq)
	if err == nil && content == nil && w.recording.contents != nil {
		// That there is none is a statement too, and rests on all that was passed over.
		err = w.bodies.CheckThrough(w.recording.contents.Read())
	}
	switch {
	case content == nil:
		w.noteGap(lack, e)
	case len(w.openGaps) > 0:
		delete(w.openGaps, GapNotRecorded)
		delete(w.openGaps, GapContentErased)
	}
	return content, err
}

func (w *sessionWriter) noteGap(kind GapKind, e *journal.Entry) {
	if w.openGaps == nil {
		w.openGaps = map[GapKind]int{}
	}
	if w.openGaps[kind] == 0 {
		w.scope.gaps = append(w.scope.gaps, Gap{Kind: kind, From: e.At})
		w.openGaps[kind] = len(w.scope.gaps)
	}
	g := &w.scope.gaps[w.openGaps[kind]-1]
	g.To = e.At
	g.Count++
}

func (w *sessionWriter) prove(p *prover, e *journal.Entry) (proven, error) {
	proof, err := p.Prove(e)
	if err != nil {
		return proven{}, err
	}
	signed, key := p.Checkpoint()
	if p.line == 0 || w.checkpoints[p.line-1] != signed {
		w.checkpoints = append(w.checkpoints, signed)
		p.line = len(w.checkpoints)
	}
	if !slices.Contains(w.manifest.CheckpointKeys, key) {
		w.manifest.CheckpointKeys = append(w.manifest.CheckpointKeys, key)
	}
	if !slices.Contains(w.linked, key) {
		w.noteGap(GapUnlinkedKey, e)
	}
	return proven{Canonical: e.AppendCanonical(nil), Checkpoint: p.line, Proof: proof}, nil
}
