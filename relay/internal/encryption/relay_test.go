package encryption_test

import (
	"bytes"
	"io/fs"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/talkstick/talkstick/journal/keyring"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

const holdReference = "case-of-the-tall-stranger"

// recordedCall leaves a live session and a hold, and returns a part of what was said.
func recordedCall(r *relaytest.Relay, id string) (words string) {
	r.T.Helper()
	r.Open(`{"id": "` + id + `", "record": true, "timers": {"t1": "1h", "t2": "1h"}}`)
	alice, bob := r.Join(id, "alice"), r.Join(id, "bob")
	alice.TakeFloor()
	words = alice.Speak(1, bob)[60:92]
	r.Command("hold", "add", holdReference+id, "--session", id).Succeeds(r.T)
	return words
}

func expectRecorded(t *testing.T, data, id, words string) {
	t.Helper()
	capture := filepath.Join(t.TempDir(), "call.pcap")
	relaytest.Talkstick(t, "replay", id, "--data", data, "--format", "pcap", "-o", capture).Succeeds(t)
	if packets, _ := os.ReadFile(capture); !bytes.Contains(packets, []byte(words)) {
		t.Errorf("%s does not have the recording of %s", data, id)
	}
}

func expectHidden(t *testing.T, dir string, secrets ...string) {
	t.Helper()
	_ = filepath.WalkDir(dir, func(path string, _ fs.DirEntry, _ error) error {
		data, _ := os.ReadFile(path) // a folder or a socket holds nothing
		for _, secret := range secrets {
			if bytes.Contains(data, []byte(secret)) {
				t.Errorf("%s has %q in the clear", path, secret)
			}
		}
		return nil
	})
}

func newKeyFile(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "key")
	relaytest.Must(t, keyring.Load(path).Rotate())
	return path
}

func TestAKeyOnAnotherVolumeIsRotatedAndStaysOutOfBackups(t *testing.T) {
	t.Parallel()
	key := filepath.Join(t.TempDir(), "key")
	r := relaytest.Start(t, "--encryption-key", key)
	first := recordedCall(r, "first")
	ids := strings.Fields(r.Command("encryption-key", "--rotate").Succeeds(t))
	relaytest.Eventually(t, "the relay has the new key", func() bool { return strings.Contains(r.Log(), ids[1]) })
	second := recordedCall(r, "second")
	relaytest.Must(t, r.Stop())

	backup := filepath.Join(t.TempDir(), "backup")
	relaytest.Contains(t, r.Command("backup", "-o", backup).Succeeds(t), "sound", "Keep a copy of "+key)
	keyText, err := os.ReadFile(key)
	relaytest.Must(t, err)
	newest := string(keyText[len(keyText)-40:])
	for _, dir := range []string{r.Data, backup} {
		expectHidden(t, dir, first, second, holdReference, "backed_up", newest)
	}

	relaytest.Must(t, os.Remove(key))
	before := relaytest.FolderContents(t, r.Data)
	relaytest.Talkstick(t, r.Args...).FailsWith(t, 1, ids[0], key+" is not there")
	relaytest.Talkstick(t, append(r.Args, "--encryption-key", newKeyFile(t))...).FailsWith(t, 1, "holds other keys")
	r.Command("verify").FailsWith(t, 1, "an encryption key is missing")
	relaytest.Contains(t, r.Replay("first"), "alice")
	if !maps.Equal(before, relaytest.FolderContents(t, r.Data)) {
		t.Error("the folder has changed")
	}
	salvaged := filepath.Join(t.TempDir(), "salvaged")
	relaytest.Contains(t, r.Command("salvage", "-o", salvaged).Succeeds(t), "not verified", ids[0], ids[1])

	for _, dir := range []string{backup, salvaged} {
		relaytest.Must(t, os.WriteFile(filepath.Join(dir, keyring.FileName), keyText, 0o600))
		expectRecorded(t, dir, "first", first)
		expectRecorded(t, dir, "second", second)
	}
}

func TestALoneFolderFoundsAShardThatIsThenGivenAKey(t *testing.T) {
	t.Parallel()
	lone := relaytest.Start(t)
	early := recordedCall(lone, "early")
	lone.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/early", "")
	relaytest.Must(t, lone.Stop())
	expectHidden(t, lone.Data, early, holdReference)

	c := relaytest.StartCluster(t, 1)
	a := c.Relay("a", relaytest.LongTimeout, "--data", lone.Data)
	a.Data = lone.Data
	a.Start()
	b := c.Relay("b", relaytest.LongTimeout).Launch()
	relaytest.AwaitActive(a, b)
	relaytest.Contains(t, b.Log(), "this cluster has no encryption key")
	expectRecorded(t, b.Data, "early", early)

	key := filepath.Join(lone.Data, keyring.FileName)
	for _, r := range []*relaytest.Relay{b, a} {
		relaytest.Must(t, r.Stop())
		r.Args = append(r.Args, "--encryption-key", key)
		r.Launch()
		relaytest.AwaitActive(a, b)
	}
	active := relaytest.AwaitActive(a, b)
	relaytest.Eventually(t, "it encrypts", func() bool { return strings.Contains(active.Log(), "the shard encrypts") })

	overheard := overhear(t, c)
	late := recordedCall(active, "late")
	fresh := c.Relay("c", relaytest.LongTimeout, "--encryption-key", key).Launch() // it copies all through NATS
	relaytest.AwaitActive(a, b, fresh)
	expectRecorded(t, fresh.Data, "early", early)
	expectRecorded(t, fresh.Data, "late", late)
	relaytest.Contains(t, fresh.Command("verify").Succeeds(t), "is sound")
	traffic := overheard()
	relaytest.Contains(t, traffic, "content/late")
	for _, secret := range []string{early, late, holdReference} {
		if strings.Contains(traffic, secret) {
			t.Errorf("a subscriber reads %q", secret)
		}
	}

	keyless := c.Relay("d", relaytest.LongTimeout)
	relaytest.Contains(t, relaytest.Talkstick(t, keyless.Args...).Stderr, "an encryption key is missing")
}

// overhear subscribes to everything, and returns the function that gives what it has heard.
func overhear(t *testing.T, c *relaytest.Cluster) func() string {
	conn, err := nats.Connect(c.Addresses()[0])
	relaytest.Must(t, err)
	t.Cleanup(conn.Close)
	var (
		mu    sync.Mutex
		heard strings.Builder
	)
	_, err = conn.Subscribe(">", func(m *nats.Msg) {
		mu.Lock()
		defer mu.Unlock()
		heard.Write(m.Data)
	})
	relaytest.Must(t, err)
	relaytest.Must(t, conn.Flush())
	return func() string {
		mu.Lock()
		defer mu.Unlock()
		return heard.String()
	}
}
