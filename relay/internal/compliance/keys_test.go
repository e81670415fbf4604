package compliance

import (
	"os"
	"strings"
	"testing"
)

func (r *rig) publicKey() string {
	keys, err := r.Keys()
	r.must(err)
	return keys.Key
}

func TestJournalVerifiesUnderTheOldKeyAndTheNew(t *testing.T) {
	r := newRig(t, Policy{})
	r.session("before", "alice", false)
	old := r.publicKey()
	r.must(r.RotateKey(t.Context(), tester))
	r.start(r.Config)
	r.session("after", "alice", false)
	if r.publicKey() == old {
		t.Fatal("the key file has the old key")
	}
	r.expectSound(old)
	r.expectSound(r.publicKey())
}

func TestStandbysKeyIsLinkedOnceAndThenSignsForTheFirst(t *testing.T) {
	r := newRig(t, Policy{})
	r.session("before", "alice", false)
	first := r.publicKey()
	config := r.Config
	config.Dir = t.TempDir()
	standby, err := New(config)
	r.must(err)

	if err := r.LinkKey(t.Context(), []byte(`{"key": "x", "endorsements": ["a", "b"]}`)); err == nil {
		t.Error("a key is linked on no evidence")
	}
	r.must(r.LinkKey(t.Context(), standby.KeyLinkRequest()))
	if standby.KeyLinkRequest() != nil {
		t.Error("the standby asks again")
	}
	r.start(config)
	r.session("after", "alice", false)
	r.expectSound(first)
}

func TestDamagedKeyIsNamedAndLeftAlone(t *testing.T) {
	r := newRig(t, Policy{})
	r.must(os.WriteFile(r.keyFile(), []byte("damaged"), 0o600))
	_, err := New(r.Config)
	if kept, _ := os.ReadFile(r.keyFile()); err == nil || !strings.Contains(err.Error(), r.keyFile()) ||
		string(kept) != "damaged" {
		t.Errorf("it gives %v, and leaves %q", err, kept)
	}
}
