package failover

import (
	"errors"
	"slices"
	"testing"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/keyring"
)

var oldKey, newKey = keyring.ID{1}, keyring.ID{2}

type givenKeys []keyring.ID

func (k givenKeys) Held() []keyring.ID { return k }
func (k givenKeys) Given() bool        { return len(k) > 0 }

func (k givenKeys) Check(id keyring.ID) error {
	if id != (keyring.ID{}) && !slices.Contains(k, id) {
		return keyring.ErrNoKey
	}
	return nil
}

// agrees lets the node hear the peers, commits any record that it then appends, and asserts the outcome.
func (r *rig) agrees(want Agreement, peers ...Heartbeat) {
	r.t.Helper()
	r.others = peers
	r.pass(2 * r.Interval())
	if r.recording {
		r.commitRecord(r.clock)
	}
	if got := r.Status().Agreement; got != want {
		r.t.Fatalf("the shard may write %+v, not %+v", got, want)
	}
}

func TestAnOlderNodeHoldsTheFormatBackAlsoWhileItIsDown(t *testing.T) {
	r := newRig(t).lead()
	r.agrees(Agreement{Format: 2})
	r.agrees(Agreement{Format: 1}, Heartbeat{Node: "b"})
	r.others = nil
	r.pass(2 * forgetAfter * timeout)
	r.agrees(Agreement{Format: 1})
	r.agrees(Agreement{Format: 2}, Heartbeat{Node: "b", Format: 2})

	r.agrees(Agreement{Format: 1}, Heartbeat{Node: "c"})
	r.clock = r.clock.Add(forgetMemberAfter)
	r.agrees(Agreement{Format: 2})
}

func TestASuccessorTakesAnOlderRecordsNodesForOlder(t *testing.T) {
	r := newRig(t)
	r.Keys = givenKeys{oldKey}
	r.follow("a", "c")
	r.others = []Heartbeat{{Node: "c", Format: 2, Keys: oldKey.String()}}
	for r.claim == nil {
		r.pass(r.Interval())
	}
	r.Claimed(r.clock, nil)
	if got := r.Status().Agreement; got != (Agreement{Format: 1}) {
		t.Errorf("with b down, the shard may write %+v", got)
	}
}

func TestAKeyIsUsedOnceAllHoldItAndNeverGivenUp(t *testing.T) {
	r := newRig(t).lead(Heartbeat{Node: "b", Format: 2})
	r.Keys = givenKeys{oldKey, newKey}
	r.agrees(Agreement{Format: 2}, Heartbeat{Node: "b", Format: 2})
	r.agrees(Agreement{2, oldKey}, Heartbeat{Node: "b", Format: 2, Keys: "01000000"})
	r.agrees(Agreement{2, newKey}, Heartbeat{Node: "b", Format: 2, Keys: "01000000 02000000"})
	r.agrees(Agreement{2, newKey}, Heartbeat{Node: "b", Format: 2, Keys: "01000000"})
	r.agrees(Agreement{2, newKey}, Heartbeat{Node: "b"})
	r.asked = nil
	r.pass(timeout)
	r.expect()
}

func TestAStandbyWithoutTheShardsKeyEndsAndNeverClaims(t *testing.T) {
	r := newRig(t)
	r.Keys = givenKeys{oldKey}
	r.Tick(r.clock)
	data, _ := journal.Marshal(epochRecord{Node: "b", Run: "b1", Timeout: timeout, Key: &newKey})
	r.fetched(nil, r.next(1, data))
	r.pass(2 * outage)
	r.expect()
	if err := r.Status().Fatal; !errors.Is(err, keyring.ErrNoKey) {
		t.Errorf("it ends with %v", err)
	}
}
