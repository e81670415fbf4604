package failover

import (
	"time"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/keyring"
)

// EpochStream is the stream in which each active node of a shard says who it is and what its lease rests on.
const EpochStream journal.Stream = "shard/terms"

// epochRecord is an entry of EpochStream. Whoever claims has read the whole log, and so the last record too.
type epochRecord struct {
	Node     string        `json:"node"`
	Run      string        `json:"run"`
	Timeout  time.Duration `json:"timeout"`
	Outage   time.Duration `json:"outage"`
	Standbys []string      `json:"standbys,omitempty"` // whose promises can keep up the lease
	Claim    uint64        `json:"claim,omitempty"`    // in a claim, the index of its batch; older releases omit it

	Members []member    `json:"members,omitempty"` // see members.go
	Key     *keyring.ID `json:"key,omitempty"`

	seq uint64 // in the stream; zero if no node has ever been active
}

func (n *Node) encodeRecord(standbys []string, claim uint64) []byte {
	record := epochRecord{
		Node: n.Name, Run: n.Run, Timeout: n.Timeout, Outage: n.Outage, Standbys: standbys, Claim: claim,
	}
	record.Members = n.members()
	record.Key = n.chooseKey(record.Members)
	data, _ := journal.Marshal(record) // these types always encode
	return data
}

func (r *epochRecord) read(e *journal.Entry) error {
	*r = epochRecord{seq: e.Seq}
	return journal.Unmarshal(e.Data, r)
}

// follow reads whatever a batch adds to EpochStream.
func (r *epochRecord) follow(b *journal.Batch) error {
	for _, s := range b.Segments {
		if s.Stream == EpochStream {
			return s.Each(r.seq+1, r.read)
		}
	}
	return nil
}

func (r *epochRecord) load(store journal.Store) error {
	return journal.ReadLast(store, EpochStream, r.read)
}
