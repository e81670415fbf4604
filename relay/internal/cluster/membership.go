package cluster

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/talkstick/talkstick/relay/internal/local"
	"github.com/talkstick/talkstick/relay/internal/settings"
)

// Membership is the file by which a data folder remembers the shard whose journal it holds.
type Membership struct {
	Shard  string `json:"shard"`
	Stream string `json:"stream"` // the stream's id
}

func membershipFile(dir string) string { return filepath.Join(dir, local.Membership) }

// ReadMembership returns the zero value for a folder that belongs to no shard.
func ReadMembership(dir string) (Membership, error) {
	var m Membership
	data, err := os.ReadFile(membershipFile(dir))
	if errors.Is(err, fs.ErrNotExist) {
		return m, nil
	}
	if err != nil {
		return m, err
	}
	if err := json.Unmarshal(data, &m); err != nil || m.Shard == "" || m.Stream == "" {
		return m, fmt.Errorf("%s is damaged; copy it from another node of the shard", membershipFile(dir))
	}
	return m, nil
}

// Check refuses settings that would have a relay write to a folder of another shard's, which would fork a history.
func (m Membership) Check(s *settings.Settings) error {
	switch {
	case m.Shard == "":
		return nil
	case !s.Cluster.Enabled():
		return fmt.Errorf("%s belongs to shard %s; start it with --nats, or remove %s to take it out of that shard "+
			"for good", s.Data, m.Shard, membershipFile(s.Data))
	case m.Shard != s.Cluster.Shard:
		return fmt.Errorf("%s belongs to shard %s, not %s; give each shard's node a folder of its own",
			s.Data, m.Shard, s.Cluster.Shard)
	}
	return nil
}

func (m Membership) write(dir string) error {
	data, _ := json.Marshal(m) // strings always encode
	return local.WriteSecret(membershipFile(dir), string(data))
}
