package audit

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"
)

// This file is a verifier that follows the first release's format page, and uses nothing of the package's.

type pageProof struct {
	Canonical, Salt []byte
	Path            tlog.RecordProof
	Checkpoint      int
}

type pageVerifier struct {
	*testing.T
	checkpoints [][]string // the lines of each
}

func (v *pageVerifier) require(holds bool, what string) {
	v.Helper()
	if !holds {
		v.Fatal(what)
	}
}

func (v *pageVerifier) open(signed string, keys ...string) string {
	var verifiers []note.Verifier
	for _, key := range keys {
		verifier, err := note.NewVerifier(key)
		must(v, err)
		verifiers = append(verifiers, verifier)
	}
	n, err := note.Open([]byte(signed), note.VerifierList(verifiers...))
	must(v, err)
	return n.Text
}

// prove returns an entry's number, its time, and the rest of it.
func (v *pageVerifier) prove(p pageProof, streams ...string) (uint64, time.Time, []byte) {
	lines := v.checkpoints[p.Checkpoint-1]
	var size int64
	_, _ = fmt.Sscan(lines[1], &size)
	root, err := tlog.ParseHash(lines[2])
	must(v, err)
	number, n := binary.Uvarint(p.Canonical)
	must(v, tlog.CheckRecord(p.Path, size, root, int64(number)-1, tlog.RecordHash(slices.Concat(p.Salt, p.Canonical))))
	v.require(slices.Contains(streams, strings.TrimPrefix(lines[0], "talkstick/")), "the checkpoint is another's")
	at, m := binary.Varint(p.Canonical[n+1:])
	return number, time.UnixMicro(at), p.Canonical[n+1+m:]
}

func TestAVerifierOfTheFirstFormatPageAcceptsTodaysBundles(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.everything()
	b := r.export(warrantFor(address("bob"), true))
	v := &pageVerifier{T: t}
	var m struct {
		Format, Records int
		Warrant         struct{ From, To time.Time }
		Key             string
		CheckpointKeys  []string `json:"checkpoint_keys"`
		Files           []struct {
			Name, SHA256 string
			Size         int
		}
		Sessions []struct {
			ID      string
			Records int
		}
	}
	manifest := b.file("manifest.json")
	must(t, json.Unmarshal(manifest, &m))
	signed := v.open(string(b.file("manifest.sig")), b.key.Public())
	v.require(signed == fmt.Sprintf("talkstick bundle\n%x\n", sha256.Sum256(manifest)), "step 1")
	members := b.members()
	v.require(m.Format == 1 && m.Key == b.key.Public() && len(members) == len(m.Files)+2, "the manifest")
	for i, f := range m.Files {
		sum := fmt.Sprintf("%x", sha256.Sum256(members[i].data))
		v.require(members[i].name == f.Name && len(members[i].data) == f.Size && sum == f.SHA256, "step 2")
	}
	for line := range strings.Lines(string(b.file("checkpoints.jsonl"))) {
		var c struct{ Note string }
		must(t, json.Unmarshal([]byte(line), &c))
		v.checkpoints = append(v.checkpoints, strings.Split(v.open(c.Note, m.CheckpointKeys...), "\n"))
	}
	records := slices.Collect(strings.Lines(string(b.file("records.jsonl"))))
	v.require(len(records) == m.Records, "the count")
	for _, session := range m.Sessions {
		last := uint64(0)
		for _, line := range records[:session.Records] {
			var record struct {
				pageProof
				Content *pageProof
			}
			must(t, json.Unmarshal([]byte(line), &record))
			number, at, _ := v.prove(record.pageProof, "session/"+session.ID)
			v.require(number > last && !at.Before(m.Warrant.From) && at.Before(m.Warrant.To), "step 4")
			last = number
			if record.Content != nil {
				_, _, rest := v.prove(*record.Content, "content/"+session.ID, "warranted/"+session.ID)
				_, n := binary.Uvarint(rest) // the data's length
				of, _ := binary.Uvarint(rest[n:])
				v.require(of == number, "step 5")
			}
		}
		records = records[session.Records:]
	}
	v.require(len(records) == 0, "the sessions' counts")
}
