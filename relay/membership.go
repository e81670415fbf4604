package relay

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/talkstick/talkstick/relay/internal/local"
)

// membership is the file by which a data folder remembers the shard whose journal it holds.
type membership struct {
	Shard  string `json:"shard"`
	Stream string `json:"stream"` // the stream's id
}

func (r *relay) membershipFile() string { return filepath.Join(r.settings.Data, local.Membership) }

// loadMembership returns the zero value for a folder that belongs to no shard.
func loadMembership(dir string) (m membership, err error) {
	path := filepath.Join(dir, local.Membership)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return m, nil
	}
	if err == nil && (json.Unmarshal(data, &m) != nil || m.Shard == "" || m.Stream == "") {
		err = fmt.Errorf("%s is damaged; copy it from another node of the shard", path)
	}
	return m, err
}

// readMembership refuses a folder that belongs elsewhere, since to write to it would fork a history.
func (r *relay) readMembership() (m membership, err error) {
	switch m, err = loadMembership(r.settings.Data); {
	case err != nil || m.Shard == "":
		return m, err
	case !r.settings.Cluster.Enabled():
		return m, fmt.Errorf("%s belongs to shard %s; start it with --nats, or remove %s to take it out of that shard for good", r.settings.Data, m.Shard, r.membershipFile())
	case m.Shard != r.settings.Cluster.Shard:
		return m, fmt.Errorf("%s belongs to shard %s, not %s; give each shard's node a folder of its own", r.settings.Data, m.Shard, r.settings.Cluster.Shard)
	}
	return m, nil
}

func (r *relay) writeMembership(m membership) error {
	data, _ := json.Marshal(m) // strings always encode
	if err := local.WriteSecret(r.membershipFile(), string(data)); err != nil {
		return err
	}
	dir, err := os.Open(r.settings.Data)
	if err != nil {
		return err
	}
	defer dir.Close()
	return dir.Sync()
}
