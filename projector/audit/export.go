package audit

import (
	"archive/zip"
	"bufio"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"slices"

	"github.com/klauspost/compress/flate"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/notary"
	"github.com/talkstick/talkstick/projector/uri"
)

// Source is one shard's journal.
type Source struct {
	Shard string
	Store journal.Store
	// Down says that no relay is running on it.
	Down bool
	// Erased holds the time of each session that was erased from it on request.
	Erased []Gap
}

// Exporter makes bundles.
type Exporter struct {
	Sources []Source // the one that Key signs for comes first
	Key     notary.Key
	Node    string
	Now     controller.Time
	Scratch string // the folder for a temporary file, which is unlinked as soon as it is made
	// FirstEdition asks for a bundle that the first release's own verifier accepts. It tells less.
	FirstEdition bool
}

// Export writes the bundle for a warrant, as a zip file, in bounded memory. After an error, what it has
// written is of no use.
func (x *Exporter) Export(ctx context.Context, w Warrant, to io.Writer) (*Manifest, error) {
	m := &Manifest{
		Format: bundleFormat, Created: x.Now, Node: x.Node, Warrant: w, Key: x.Key.Public(),
		Sessions: []Session{}, Gaps: []Gap{}, CheckpointKeys: []string{}, Endorsements: []string{},
	}
	if !x.FirstEdition {
		m.Edition = edition
		location, err := w.location()
		if err != nil {
			return nil, err
		}
		m.Zone = offsetsOf(location, w.From, w.To)
	}
	proofs, err := newEvidence(ctx, m, x.Scratch)
	if err != nil {
		return nil, err
	}
	defer proofs.close()
	out := newBundleWriter(to, x.Now)
	d := &disclosure{Exporter: x, manifest: m, evidence: proofs, records: json.NewEncoder(out.create(recordsFile))}
	for i := range x.Sources {
		if err := d.addSource(&x.Sources[i], i == 0); err != nil {
			return nil, err
		}
	}
	if x.Now < w.To {
		m.Gaps = w.appendGap(m.Gaps, Gap{Kind: GapStillOpen, From: x.Now, To: w.To})
	}
	slices.SortStableFunc(m.Gaps, func(a, b Gap) int { return cmp.Compare(a.From, b.From) })
	checkpoints := json.NewEncoder(out.create(checkpointsFile))
	for _, signed := range d.checkpoints {
		if err := checkpoints.Encode(checkpointLine{signed}); err != nil {
			return nil, err
		}
	}
	if err := derive(proofs, out.create); err != nil {
		return nil, err
	}
	return m, out.finish(m, x.Key)
}

// SessionsOf lists the sessions that a target has ever joined or been called to, or whose group it is, each once
// and in order. The target is a URI in any equivalent spelling. Only indexes are read, and no session.
func SessionsOf(store journal.Store, target string) ([]journal.Stream, error) {
	key := uri.Key(target)
	streams, err := sessionsCalling(store, target)
	if err != nil {
		return nil, err
	}
	for _, kind := range []journal.LabelKind{journal.LabelURI, journal.LabelGroup} {
		labelled, err := store.Labelled(kind, func(value string) bool { return uri.Key(value) == key })
		if err != nil {
			return nil, err
		}
		streams = append(streams, labelled...)
	}
	slices.Sort(streams)
	return slices.Compact(streams), nil
}

// sessionsSince keeps the sessions that may reach past a time, the oldest first. No signature covers a head,
// so only the ledger's word leaves one out unread.
func sessionsSince(
	store journal.Store, ledger *notary.Ledger, all []journal.Stream, from controller.Time,
) ([]journal.Stream, error) {
	var streams []journal.Stream
	opened := map[journal.Stream]controller.Time{}
	for _, stream := range all {
		head, err := journal.HeadOrEmpty(store, stream)
		if err != nil {
			return nil, err
		}
		if head.Count > 0 && (head.Last >= from || !ledger.EndedBefore(stream, from)) {
			streams = append(streams, stream)
			opened[stream] = head.First
		}
	}
	slices.SortStableFunc(streams, func(a, b journal.Stream) int { return cmp.Compare(opened[a], opened[b]) })
	return streams, nil
}

// bundleWriter writes a zip file's members one after another, and measures each. The first error sticks.
type bundleWriter struct {
	zip      *zip.Writer
	created  controller.Time
	buffered *bufio.Writer
	digests  []*digest
	err      error
}

func newBundleWriter(to io.Writer, created controller.Time) *bundleWriter {
	b := &bundleWriter{zip: zip.NewWriter(to), created: created, buffered: bufio.NewWriterSize(io.Discard, 64<<10)}
	compressor, _ := flate.NewWriter(nil, flate.BestSpeed) // the level is valid
	b.zip.RegisterCompressor(zip.Deflate, func(w io.Writer) (io.WriteCloser, error) {
		compressor.Reset(w)
		return compressor, nil
	})
	return b
}

// create ends the member before and begins another. After an error its writer discards, and finish reports.
func (b *bundleWriter) create(name string) io.Writer {
	if b.err != nil {
		return io.Discard
	}
	b.err = b.buffered.Flush()
	if b.err != nil {
		return io.Discard
	}
	w, err := b.zip.CreateHeader(&zip.FileHeader{Name: name, Method: zip.Deflate, Modified: b.created.UTC()})
	if err != nil {
		b.err = err
		return io.Discard
	}
	d := &digest{name: name, sum: sha256.New()}
	b.digests = append(b.digests, d)
	b.buffered.Reset(io.MultiWriter(w, d))
	return b.buffered
}

func (b *bundleWriter) finish(m *Manifest, key notary.Key) error {
	w := b.create(manifestFile)
	if b.err != nil {
		return b.err
	}
	own := b.digests[len(b.digests)-1]
	for _, d := range b.digests[:len(b.digests)-1] {
		m.Files = append(m.Files, d.file())
	}
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(m); err != nil {
		return err
	}
	if err := b.buffered.Flush(); err != nil {
		return err
	}
	if own.size > maxManifest {
		return fmt.Errorf("the manifest would be over %d MiB; split the window in two", maxManifest>>20)
	}
	signature, err := key.Sign(signedText(own.file()))
	if err != nil {
		return err
	}
	w = b.create(signatureFile)
	if b.err != nil {
		return b.err
	}
	if _, err := io.WriteString(w, signature); err != nil {
		return err
	}
	if err := b.buffered.Flush(); err != nil {
		return err
	}
	return b.zip.Close()
}
