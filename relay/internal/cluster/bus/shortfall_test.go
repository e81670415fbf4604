package bus

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/cluster/failover"
)

// endingAt is what a leader says of its stream, some time after it last heard a follower.
func endingAt(last uint64, silence time.Duration) *jetstream.StreamInfo {
	return &jetstream.StreamInfo{
		State:   jetstream.StreamState{FirstSeq: 1, LastSeq: last},
		Cluster: &jetstream.ClusterInfo{Replicas: []*jetstream.PeerInfo{{Current: true, Active: silence}}},
	}
}

func TestOnlyAnUnbrokenShortfallIsDivergence(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var s Stream
		for i, step := range []struct {
			after    time.Duration
			diverged bool
		}{{0, false}, {time.Minute, false}, {settleTime / 2, false}, {settleTime * 3 / 4, true}} {
			time.Sleep(step.after)
			err := s.explainAbsent(endingAt(4, time.Millisecond), 5)
			if err == nil || errors.Is(err, failover.ErrDiverged) != step.diverged {
				t.Errorf("sighting %d gives %v", i+1, err)
			}
		}
	})
}

func TestLeaderThatIsCutOffTurnsNoFolderAway(t *testing.T) {
	var s Stream
	folder := Folder{Position: journal.Position{Index: 5}}
	for silence, want := range map[time.Duration]bool{time.Millisecond: true, 5 * time.Second: false} {
		err := s.check(t.Context(), folder, endingAt(4, silence))
		if _, refused := errors.AsType[Mismatch](err); err == nil || refused != want {
			t.Errorf("after %v without a follower, it gives %v", silence, err)
		}
	}
}
