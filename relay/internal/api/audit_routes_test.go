package api_test

import (
	"archive/zip"
	"bytes"
	"encoding/base64"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/chacha20"

	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/journal/keyring"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

func warrantFile(t testing.TB, target string, content bool) string {
	now := time.Now().UTC()
	from := now.Add(-time.Hour).Format(time.RFC3339)
	to := now.Add(time.Hour).Format(time.RFC3339)
	const warrant = "reference: 2026/0417\nauthority: District Court\nrequested_by: compliance desk\n" +
		"target: %s\nfrom: %s\nto: %s\ncontent: %t\n"
	return relaytest.FileWith(t, "warrant.yaml", fmt.Sprintf(warrant, target, from, to, content))
}

// exportBundle returns a bundle's files, and what verify says of it under a key.
func exportBundle(r *relaytest.Relay, warrant, key string) (files fs.FS, verdict string) {
	r.T.Helper()
	path := filepath.Join(r.T.TempDir(), "bundle.zip")
	r.Command("export", "--warrant", warrant, "-o", path).Succeeds(r.T)
	verdict = relaytest.Talkstick(r.T, "verify", path, "--key", strings.TrimSpace(key)).Succeeds(r.T)
	data, err := os.ReadFile(path)
	relaytest.Must(r.T, err)
	files, err = zip.NewReader(bytes.NewReader(data), int64(len(data)))
	relaytest.Must(r.T, err)
	return files, verdict
}

func textOf(t testing.TB, files fs.FS, name string) string {
	t.Helper()
	data, err := fs.ReadFile(files, name)
	relaytest.Must(t, err)
	return string(data)
}

// foundOnDisk reports whether any file under the folders holds the middle of some noise.
func foundOnDisk(noise string, dirs ...string) (found bool) {
	for _, dir := range dirs {
		_ = filepath.WalkDir(dir, func(path string, _ fs.DirEntry, _ error) error {
			data, _ := os.ReadFile(path) // a folder, or a file that has just gone, holds nothing
			found = found || bytes.Contains(data, []byte(noise[60:92]))
			return nil
		})
	}
	return found
}

// recoverable reports whether whoever has a data folder and its key could find some noise there, in free pages too.
func recoverable(t testing.TB, noise, dir string) (found bool) {
	keys := keyring.ForFolder(dir)
	text, err := os.ReadFile(keys.Path())
	relaytest.Must(t, err)
	lines := strings.Fields(string(text))
	key, err := base64.StdEncoding.DecodeString(lines[len(lines)-1])
	relaytest.Must(t, err)
	id := keys.Newest()
	for _, name := range bolt.FileNames() {
		data, err := os.ReadFile(filepath.Join(dir, name))
		relaytest.Must(t, err)
		for _, rest := range bytes.Split(data, id[:])[1:] {
			nonce, ciphertext := rest[:min(len(rest), chacha20.NonceSizeX)], rest[min(len(rest), chacha20.NonceSizeX):]
			stream, err := chacha20.NewUnauthenticatedCipher(key, nonce)
			if err != nil {
				continue // the file ends there
			}
			stream.SetCounter(1)
			plaintext := make([]byte, min(len(ciphertext), 256))
			stream.XORKeyStream(plaintext, ciphertext[:len(plaintext)])
			found = found || bytes.Contains(plaintext, []byte(noise[60:92]))
		}
	}
	return found
}

func TestAStandingWarrantRecordsForTheAuditorAlone(t *testing.T) {
	t.Parallel()
	r := relaytest.StartProcess(t)
	key := r.Command("key").Succeeds(t)
	warrant := warrantFile(t, "SIP:bob@EXAMPLE.com", true)
	r.Open(relaytest.UntimedSession)
	alice, bob := r.Join("s", "alice"), r.Join("s", "bob")
	alice.TakeFloor()
	before := alice.Speak(1, bob)
	r.Command("warrant", "add", warrant).Succeeds(t)
	r.Command("warrant", "add", warrant).Succeeds(t)
	during := alice.Speak(2, bob)
	r.Join("s", "carol") // which commits that packet
	r.KillAndRestart()
	resumed := alice.Speak(3, bob)
	relaytest.Contains(t, r.Command("warrant", "list").Succeeds(t), "2026/0417  recording")
	r.Command("warrant", "withdraw", "2026/0417").Succeeds(t)
	after := alice.Speak(4, bob)
	r.Command("key", "--rotate").Succeeds(t)

	files, verdict := exportBundle(r, warrant, key)
	for noise, want := range map[string]bool{before: false, during: true, resumed: true, after: false} {
		if strings.Contains(textOf(t, files, "records.x3"), noise) != want || recoverable(t, noise, r.Data) != want {
			t.Errorf("a packet should be recorded: %v", want)
		}
		if foundOnDisk(noise, r.Data) {
			t.Error("a packet is on the disk in the clear")
		}
	}
	relaytest.Contains(t, verdict, "is sound", "was not recorded", "The relay failed")

	r.Call(http.StatusNotFound, http.MethodGet, "/v1/sessions/s/journal?content=true", "")
	shown := r.Log() + r.Replay("s", "--format", "json")
	for _, path := range []string{"/metrics", "/healthz", "/v1/sessions", "/v1/sessions/s", "/v1/sessions/s/timeline"} {
		shown += r.Call(http.StatusOK, http.MethodGet, path, "")
	}
	shown = strings.ReplaceAll(shown, r.Data, "")
	signs := regexp.MustCompile(`(?i).{0,40}(warrant|audit|2026/0417|"record":true|/v1/exports).{0,40}`)
	if sign := signs.FindString(shown); sign != "" {
		t.Errorf("an operator sees %q", sign)
	}
}

func TestEveryExportAndRefusalIsInTheHandlingLog(t *testing.T) {
	t.Parallel()
	r := relaytest.StartProcess(t)
	r.Open(relaytest.UntimedSession)
	r.Join("s", "alice")
	key := r.Command("key").Succeeds(t)
	warrant := warrantFile(t, "sip:alice@example.com", false)
	for _, route := range []string{
		"POST /v1/exports", "GET /v1/warrants", "GET /v1/holds", "POST /v1/erasures", "GET /v1/handling",
		"GET /v1/ledger",
	} {
		method, path, _ := strings.Cut(route, " ")
		r.Call(http.StatusForbidden, method, path, "{}")
	}
	output := filepath.Join(t.TempDir(), "bundle.zip")
	run := r.Command("export", "--warrant", relaytest.FileWith(t, "w.yaml", "reference: bad-1\n"), "-o", output)
	run.FailsWith(t, 1, "authority: is required")
	if left := relaytest.FolderContents(t, filepath.Dir(output)); len(left) > 0 {
		t.Errorf("a failed export has left %d files", len(left))
	}
	relaytest.Talkstick(t, "export", "--api", r.URL, "--warrant", warrant, "-o", output).Succeeds(t)
	relaytest.Talkstick(t, "verify", output).FailsWith(t, 2, "--key")
	otherKey := relaytest.FileWith(t, "key", relaytest.Start(t).Command("key").Succeeds(t))
	relaytest.Talkstick(t, "verify", output, "--key", otherKey).FailsWith(t, 1, "another key")
	witness := filepath.Join(t.TempDir(), "ledger")
	r.Command("witness", "-o", witness).Succeeds(t)
	r.Command("witness", "-o", witness).FailsWith(t, 2, "exists")
	r.Command("export", "--warrant", warrant, "-o", warrant).FailsWith(t, 2, "the warrant itself")
	r.Command("replay", "s", "-o", filepath.Join(r.Data, "journal.db")).FailsWith(t, 2, "data folder")

	r.Kill()
	exportBundle(r, warrant, key)
	r.Command("hold", "add", "case-1", "--session", "s").FailsWith(t, 1, "none is running")
	pending := r.Command("handling").Succeeds(t)
	r.Start()
	relaytest.Eventually(t, "the pending entries are in the journal", func() bool {
		return !strings.Contains(r.Command("handling").Succeeds(t), "\n- ")
	})
	for _, log := range []string{pending, r.Command("handling").Succeeds(t)} {
		if strings.Count(log, "exported") != 2 || strings.Count(log, "refused") != 8 {
			t.Errorf("want 2 exports and 8 refusals in:\n%s", log)
		}
		relaytest.Contains(t, log, `warrant "bad-1": authority: is required`,
			"warrant 2026/0417 on sip:alice@example.com", "SHA-256")
	}
	printed := r.Command("verify", "--key", strings.TrimSpace(key), "--witness", witness).Succeeds(t)
	relaytest.Contains(t, printed, "is sound", "The witness agrees")
	relaytest.Start(t).Command("verify", "--witness", witness).FailsWith(t, 1, "rolled back")
}

// recordedCall leaves a session that has ended, and returns what was said in it.
func recordedCall(r *relaytest.Relay, id, talker string) (noise string) {
	r.T.Helper()
	r.Open(`{"id": "` + id + `", "record": true, "timers": {"t1": "1h", "t2": "1h"}}`)
	speaker, listener := r.Join(id, talker), r.Join(id, "listener")
	speaker.TakeFloor()
	noise = speaker.Speak(1, listener)
	r.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/"+id, "")
	return noise
}

func hasSession(r *relaytest.Relay, session string) bool {
	status, _ := r.CallAs(relaytest.OperatorToken, http.MethodGet, "/v1/sessions/"+session, "")
	return status == http.StatusOK
}

func TestRetentionErasesAllButWhatIsHeld(t *testing.T) {
	t.Parallel()
	settings := relaytest.FileWith(t, "settings.yaml",
		"checkpoints: 100ms\nretention: {metadata: 3s, content: 1s, low_disk_mib: 1000000000}\n")
	r := relaytest.Start(t, "--config", settings)
	relaytest.Contains(t, r.Call(http.StatusOK, http.MethodGet, "/healthz", ""), "MiB free")
	key := r.Command("key").Succeeds(t)
	r.Command("hold", "add", "case-88", "--target", "sip:held@example.com").Succeeds(t)
	held, expired := recordedCall(r, "held", "held"), recordedCall(r, "expired", "alice")
	r.Open(`{"id": "live", "record": true, "timers": {"t1": "1h", "t2": "1h"}}`)
	alice, bob := r.Join("live", "alice"), r.Join("live", "bob")
	alice.TakeFloor()
	old := alice.Speak(1, bob)
	relaytest.Eventually(t, "what has expired is gone", func() bool {
		return !hasSession(r, "expired") && !recoverable(t, expired, r.Data) && !recoverable(t, old, r.Data)
	})
	if !hasSession(r, "live") || !hasSession(r, "held") || !recoverable(t, held, r.Data) {
		t.Error("too much was erased")
	}
	_, verdict := exportBundle(r, warrantFile(t, "sip:alice@example.com", true), key)
	relaytest.Contains(t, verdict, "Sessions of this time have been erased under the retention policy")
	relaytest.Contains(t, r.Replay("live"), "erased under the retention policy", "G: taken, held by alice")
	files, _ := exportBundle(r, warrantFile(t, "sip:held@example.com", true), key)
	relaytest.Contains(t, textOf(t, files, "records.x3"), held)
	r.Command("erase", "held", "--reference", "request-1").FailsWith(t, 1, `legal hold "case-88"`)
	r.Command("hold", "lift", "case-88").Succeeds(t)
	relaytest.Eventually(t, "what was held is gone", func() bool {
		return !hasSession(r, "held") && !recoverable(t, held, r.Data)
	})
	relaytest.Contains(t, r.Command("verify").Succeeds(t), "is sound")
	relaytest.Contains(t, r.Log(), "low disk space")
}

func TestProofsWarrantsAndErasureHoldAcrossATakeoverAndShards(t *testing.T) {
	t.Parallel()
	c := relaytest.StartCluster(t, 1) // with three, their own log may take two minutes more to let go
	const settings = relaytest.LongTimeout + ", keep: 1s"
	a := c.Relay("a", settings).Launch()
	a.Await("/readyz")
	b := c.Relay("b", settings).Launch()
	other := c.Relay("c", settings, "--shard", "other")
	other.Args = append(other.Args, "--ports", other.Ports.Range(0, 8))
	other.Launch()
	relaytest.AwaitActive(a, b)
	other.Await("/readyz")
	key := a.Command("key").Succeeds(t)
	warrant := warrantFile(t, "sip:alice@example.com", true)
	a.Command("warrant", "add", warrant).Succeeds(t)
	relaytest.Eventually(t, "the other shard has the warrant", func() bool {
		return strings.Contains(other.Command("warrant", "list").Succeeds(t), "recording")
	})
	relaytest.Eventually(t, "the keys are linked", func() bool {
		return strings.Contains(b.Command("handling").Succeeds(t), "key_linked")
	})
	b.Command("export", "--warrant", warrant, "-o", filepath.Join(t.TempDir(), "b.zip")).FailsWith(t, 1, "standby")

	first, erased := recordedCall(a, "first", "alice"), recordedCall(a, "erased", "alice")
	other.Open(relaytest.UntimedSession)
	alice, bob := other.Join("s", "alice"), other.Join("s", "bob")
	alice.TakeFloor()
	elsewhere := alice.Speak(1, bob)
	other.Command("erase", "s", "--reference", "request-1").FailsWith(t, 1, "is live")
	a.Kill()
	b.Await("/readyz")
	second := recordedCall(b, "second", "alice")
	b.Command("erase", "erased", "--reference", "request-2").Succeeds(t)

	files, verdict := exportBundle(b, warrant, key)
	relaytest.Contains(t, textOf(t, files, "records.x3"), first, second, elsewhere)
	relaytest.Contains(t, verdict, "Sessions: 3.", "erased on request")
	b.Command("verify", "--key", strings.TrimSpace(key)).Succeeds(t)
	a.Launch()
	relaytest.Eventually(t, "the session is in no folder, and not in the stream", func() bool {
		return !foundOnDisk(erased, a.Data, b.Data, c.Servers[0].Args[2])
	})
}
