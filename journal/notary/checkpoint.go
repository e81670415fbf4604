package notary

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

const originPrefix = "talkstick/"

// What a checkpoint's last line may say.
const (
	remarkFinal   = "final"    // the session has ended, and nothing may follow
	remarkExport  = "export"   // signed for an export only, of entries that had no checkpoint yet
	remarkTrimmed = "trimmed"  // the entries that it covers have been erased
	remarkDropped = "dropped"  // the stream has been erased
	remarkHorizon = "horizon " // in the ledger's own, with a time: see Horizon
)

// Checkpoint commits to the first Size entries of a stream.
type Checkpoint struct {
	Stream journal.Stream
	Size   uint64
	Root   tlog.Hash
	Signed controller.Time
	Remark string
}

func (c *Checkpoint) text() string {
	text := fmt.Sprintf("%s%s\n%d\n%v\n%v\n", originPrefix, c.Stream, c.Size, c.Root, c.Signed)
	if c.Remark != "" {
		text += c.Remark + "\n"
	}
	return text
}

var errNoCheckpoint = errors.New("it is no checkpoint")

func parseCheckpoint(text string) (c Checkpoint, err error) {
	lines := strings.Split(text, "\n")
	if len(lines) < 5 {
		return c, errNoCheckpoint
	}
	signed, _ := time.Parse(time.RFC3339, lines[3])
	c.Stream = journal.Stream(strings.TrimPrefix(lines[0], originPrefix))
	c.Signed = controller.TimeOf(signed)
	c.Remark = lines[4]
	c.Size, _ = strconv.ParseUint(lines[1], 10, 62)
	c.Root, _ = tlog.ParseHash(lines[2])
	if c.text() != text { // this also catches any field that did not parse
		return c, errNoCheckpoint
	}
	return c, nil
}

// OpenCheckpoint checks a signed checkpoint, and returns it with the key that signed it.
func (t *Trust) OpenCheckpoint(signed string) (c Checkpoint, key string, err error) {
	text, key, err := t.Open(signed)
	if err == nil {
		c, err = parseCheckpoint(text)
	}
	return c, key, err
}

// Proof shows that an entry is among those that a checkpoint commits to.
type Proof struct {
	Salt []byte           `json:"salt"`
	Path tlog.RecordProof `json:"path"`
}

// Proves reports whether the checkpoint commits to the entry with that number and canonical form.
func (c *Checkpoint) Proves(seq uint64, canonical []byte, p Proof) bool {
	leaf := tlog.RecordHash(append(p.Salt[:len(p.Salt):len(p.Salt)], canonical...))
	return len(p.Salt) == saltSize && tlog.CheckRecord(p.Path, int64(c.Size), c.Root, int64(seq)-1, leaf) == nil
}
