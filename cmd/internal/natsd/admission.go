package natsd

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// A write is confirmed once two of three servers hold it. If one of those two loses its disk and comes back empty,
// it can form a quorum with the third, and the write is undone. So an empty server takes no part in JetStream until
// all the others answer, and each holds all that any of them held. From then on nothing rests on what it has
// forgotten. While a cluster is being founded, the others hold nothing, and it is enough that they answer.

// metaGroup is the Raft group of JetStream's metadata, to which every server belongs.
const metaGroup = "_meta_"

// peerLogs is how far one server is with each of its Raft groups, by their names.
type peerLogs map[string]raftLog

// raftLog is the part of a server's RAFTZ answer that matters here.
type raftLog struct {
	ID        string              `json:"id"` // of the server, and the same in all its groups
	Size      int                 `json:"size"`
	Term      uint64              `json:"term"`
	Last      uint64              `json:"pindex"`
	Committed uint64              `json:"committed"`
	Peers     map[string]struct{} `json:"peers"`
}

// survey is what the other servers have said, by their names. Those that are empty themselves have no logs.
type survey map[string]peerLogs

// isEmpty reports whether no server of a cluster has run JetStream on a folder.
func isEmpty(dir string) bool {
	root := filepath.Join(dir, server.JetStreamStoreDir)
	accounts, _ := os.ReadDir(root) // what cannot be listed holds nothing of use
	for _, account := range accounts {
		if _, err := os.Stat(filepath.Join(root, account.Name(), "_js_", metaGroup, "peers.idx")); err == nil {
			return false
		}
	}
	return true
}

// awaitAdmission returns once an empty server may start, or ctx is done.
func (c *Config) awaitAdmission(ctx context.Context, options *server.Options) error {
	s, err := startSurveyor(ctx, c, options)
	if err != nil {
		return err
	}
	defer s.close()
	others := max(2, len(options.Routes)-1) // the routes may include its own
	nextWarning := time.Now().Add(3 * time.Second)
	var earlier survey
	for ctx.Err() == nil {
		latest, obstacle := s.survey()
		if obstacle == nil {
			obstacle = latest.obstacle(earlier, others)
		}
		if obstacle == nil {
			return nil
		}
		if time.Now().After(nextWarning) {
			nextWarning = time.Now().Add(30 * time.Second)
			c.Logger.Warn("this server's folder is empty, so it waits until all the others are up and in step",
				"reason", obstacle)
		}
		earlier = latest
		pause(ctx, 50*time.Millisecond)
	}
	return nil
}

// obstacle returns why an empty server must still wait, or nil. The logs may be growing all the time,
// so they are held against an earlier survey.
func (s survey) obstacle(earlier survey, others int) error {
	for _, logs := range s {
		if logs[metaGroup].Last > 0 { // until then, the size is a guess
			others = max(others, logs[metaGroup].Size-1)
		}
	}
	if len(s) < others {
		return fmt.Errorf("%d of the %d other servers answer", len(s), others)
	}
	for name, logs := range s {
		for group, log := range logs {
			before, surveyed := earlier[name][group]
			if log.Last == 0 {
				continue
			}
			if !surveyed {
				return fmt.Errorf("%s has only just answered", name)
			}
			if err := s.lagBehind(name, group, before.Last); err != nil {
				return err
			}
		}
	}
	return nil
}

// lagBehind names a member of a group that is not yet sure of all that another held up to an index.
// A member that is empty too is not waited for: two lost disks leave nothing better than the third.
func (s survey) lagBehind(holder, group string, index uint64) error {
	held := s[holder][group]
	for name, logs := range s {
		meta := logs[metaGroup]
		if _, member := held.Peers[meta.ID]; !member || meta.Last == 0 {
			continue
		}
		if log := logs[group]; log.Term != held.Term || log.Committed < index {
			return fmt.Errorf("%s is not in step with %s in the Raft group %s", name, holder, group)
		}
	}
	return nil
}
