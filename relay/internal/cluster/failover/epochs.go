package failover

import (
	"time"

	"github.com/talkstick/talkstick/journal"
)

// EpochStream is the stream in which each owner of a shard says who it is and what its lease rests on.
const EpochStream journal.Stream = "shard/terms"

// note is an entry of EpochStream. Whoever claims has read the whole log, and so the last note too.
type note struct {
	Node     string        `json:"node"`
	Run      string        `json:"run"`
	Timeout  time.Duration `json:"timeout"`
	Outage   time.Duration `json:"outage"`
	Standbys []string      `json:"standbys,omitempty"` // whose promises can keep up the lease

	seq uint64
}

func (n *Node) encodeNote(standbys []string) []byte {
	data, _ := journal.Marshal(note{Node: n.Name, Run: n.Run, Timeout: n.Timeout, Outage: n.Outage, Standbys: standbys}) // these types always encode
	return data
}

func (t *note) read(e *journal.Entry) error {
	*t = note{seq: e.Seq}
	return journal.Unmarshal(e.Data, t)
}

// follow reads whatever a batch adds to EpochStream.
func (t *note) follow(b *journal.Batch) error {
	for _, s := range b.Segments {
		if s.Stream == EpochStream {
			return s.Each(t.seq+1, t.read)
		}
	}
	return nil
}

func (t *note) load(store journal.Store) error { return journal.ReadLast(store, EpochStream, t.read) }
