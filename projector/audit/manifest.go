package audit

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"hash"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/notary"
)

// bundleFormat is the version that this build writes.
const bundleFormat = 1

// The files that every bundle has. The first two open it, the last two end it, and the derived files lie between.
const (
	recordsFile     = "records.jsonl"
	checkpointsFile = "checkpoints.jsonl"
	manifestFile    = "manifest.json"
	signatureFile   = "manifest.sig"
)

// Manifest is the signed account of a bundle.
type Manifest struct {
	Format   int             `json:"format"`
	Edition  int             `json:"edition,omitempty"` // of the derived files; absent in the first
	Created  controller.Time `json:"created"`
	Node     string          `json:"node"`
	Warrant  Warrant         `json:"warrant"`
	Records  uint64          `json:"records"`
	Sessions []Session       `json:"sessions"`
	Gaps     []Gap           `json:"gaps"`
	Zone     []ZoneOffset    `json:"zone,omitempty"` // the warrant's time zone, so that a verifier needs no tables
	Files    []File          `json:"files"`          // all but the manifest and its signature, in order

	// Key signs the manifest, and thereby vouches for CheckpointKeys. The endorsements lead to it from other keys.
	Key            string   `json:"key"`
	CheckpointKeys []string `json:"checkpoint_keys"`
	Endorsements   []string `json:"endorsements"`
}

// Session is what must be known of a session to read its records. The entries that
// say so may lie outside the warrant, so this rests on the manifest's signature instead.
type Session struct {
	Shard string                 `json:"shard,omitempty"`
	ID    string                 `json:"id"`
	Type  controller.SessionType `json:"type"`
	Group string                 `json:"group,omitempty"`
	// Initiator is the URI of whoever opened it, where that is known and within the warrant.
	Initiator string `json:"initiator,omitempty"`
	// OfGroup says that the target is the session's group, and not one of its participants.
	OfGroup bool `json:"of_group,omitempty"`
	// Underway says that the target was in the session when the window opened, as Present describes.
	Underway bool                `json:"underway,omitempty"`
	Present  []controller.Member `json:"present,omitempty"`
	Records  uint64              `json:"records"`
	// KeptFrom is set if retention has erased the session up to a moment within the window.
	// Underway and Present then describe that moment, and nothing is known of the window's opening.
	KeptFrom controller.Time `json:"kept_from,omitempty"`

	// Others are the URIs of the other side of a user's 1-1 call, or of those whom it invited.
	Others []string `json:"others,omitempty"`
	// Joins says for each time that a user joined, where it is known, who had called whom.
	Joins []Join `json:"joins,omitempty"`
	// Answered holds the entry numbers of the calls whose called party then joined.
	Answered []uint64 `json:"answered,omitempty"`
	// Streams name the codecs of its packets.
	Streams []Stream `json:"streams,omitempty"`
}

// Join tells how the target came to be in a session.
type Join struct {
	Entry uint64 `json:"entry"` // 0 if it was present when the window opened
	Who   string `json:"who"`
	// Incoming says that the session's initiator called it. Otherwise it made the call itself.
	Incoming bool `json:"incoming"`
}

// GapKind says why something that a warrant covers may be missing.
type GapKind string

// The kinds of gap; see Gap.String.
const (
	GapCrash         GapKind = "crash"
	GapOutage        GapKind = "outage"
	GapNotRecorded   GapKind = "not_recorded"
	GapContentErased GapKind = "content_erased"
	GapRetention     GapKind = "retention"
	GapErasure       GapKind = "erasure"
	GapStillOpen     GapKind = "still_open"
	GapOtherShards   GapKind = "other_shards"
	GapUnlinkedKey   GapKind = "unlinked_key"
	GapMissing       GapKind = "missing"
	GapBeforeWindow  GapKind = "before_window"
)

// Gap declares a stretch of the window for which the bundle is, or may be, incomplete.
type Gap struct {
	Kind    GapKind         `json:"kind"`
	Shard   string          `json:"shard,omitempty"`
	Session string          `json:"session,omitempty"`
	From    controller.Time `json:"from"`
	To      controller.Time `json:"to"`
	Count   uint64          `json:"count,omitempty"` // of packets and pieces of messages
}

// String says in plain words what is missing.
func (g Gap) String() string {
	switch g.Kind {
	case GapCrash:
		return "The relay failed and relayed nothing. Media of the last moments before may have been relayed " +
			"without an entry."
	case GapOutage:
		return "The relay was stopped or stalled, and relayed nothing."
	case GapNotRecorded:
		return fmt.Sprintf("The content of %s was not recorded: recording was off, or the relay had refused it.",
			g.media())
	case GapContentErased:
		return fmt.Sprintf("The content of %s is not recorded any more: "+
			"what was recorded then has been erased under the retention policy.", g.media())
	case GapRetention:
		return "Sessions of this time have been erased under the retention policy. " +
			"The target may have taken part in them."
	case GapErasure:
		return "A session of this time has been erased on request. The target may have taken part in it."
	case GapStillOpen:
		return "This part of the window had not been journaled when the export was made."
	case GapOtherShards:
		return "This export was made from one shard's folder, without a relay. Other shards, " +
			"and what that folder had not received, were not read."
	case GapUnlinkedKey:
		return "Checkpoints of this time were signed by a key that the journal's present key has never endorsed."
	case GapMissing:
		if g.Count > 0 {
			return fmt.Sprintf("The content of %s may have been recorded, but the session's recording is missing "+
				"from the journal, and no erasure of it is on record.", g.media())
		}
		return "Something of this time is or may be missing from the journal, and no erasure of it is on record: " +
			"the journal has been damaged or tampered with. It may have concerned the target."
	case GapBeforeWindow:
		return fmt.Sprintf("The target was played %s that had reached the relay before the window opened, "+
			"and so are not included.", counted(g.Count, "packet")+" of voice")
	}
	return string(g.Kind)
}

func (g Gap) media() string {
	if g.Count == 1 {
		return "1 packet or piece of a message"
	}
	return fmt.Sprintf("%d packets or pieces of messages", g.Count)
}

// File is one file of a bundle.
type File struct {
	Name   string `json:"name"`
	Size   int64  `json:"size"`
	SHA256 string `json:"sha256"`
}

// digest measures what is written to it.
type digest struct {
	name string
	size int64
	sum  hash.Hash
}

func (d *digest) Write(p []byte) (int, error) {
	d.size += int64(len(p))
	return d.sum.Write(p)
}

func (d *digest) file() File { return File{d.name, d.size, hex.EncodeToString(d.sum.Sum(nil))} }

func signedText(manifest File) string {
	return fmt.Sprintf("talkstick bundle\n%s\n", manifest.SHA256)
}

// record is a line of records.jsonl.
type record struct {
	Shard   string          `json:"shard,omitempty"`
	Session string          `json:"session"`
	Entry   json.RawMessage `json:"entry"` // for reading; it follows from Canonical
	proven
	Content *proven `json:"content,omitempty"`
	// FileName is the entry that holds the name under which the content was sent.
	FileName *proven `json:"file_name,omitempty"`
}

// proven is an entry with its proof.
type proven struct {
	Canonical  []byte `json:"canonical"`
	Checkpoint int    `json:"checkpoint"` // a line of checkpoints.jsonl, from 1
	notary.Proof
}

// checkpointLine is a line of checkpoints.jsonl.
type checkpointLine struct {
	Note string `json:"note"`
}

func contentStreams(id string) []journal.Stream {
	return []journal.Stream{journal.ContentStream(id), journal.WarrantedStream(id)}
}
