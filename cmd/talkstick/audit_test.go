package main

import (
	"archive/zip"
	"bytes"
	"crypto/rand"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"
)

func warrantFile(t testing.TB, target string, content bool) string {
	now := time.Now().UTC()
	return fileWith(t, "warrant.yaml", fmt.Sprintf(
		"reference: 2026/0417\nauthority: District Court\nrequested_by: compliance desk\ntarget: %s\nfrom: %s\nto: %s\ncontent: %t\n",
		target, now.Add(-time.Hour).Format(time.RFC3339), now.Add(time.Hour).Format(time.RFC3339), content))
}

// desk runs a command on the relay's folder.
func (r *testRelay) desk(args ...string) result {
	r.t.Helper()
	return talkstick(r.t, append(args, "--data", r.data)...)
}

// export returns a bundle's files, and what verify says of it under a key.
func (r *testRelay) export(warrant, key string) (files fs.FS, verdict string) {
	r.t.Helper()
	path := filepath.Join(r.t.TempDir(), "bundle.zip")
	r.desk("export", "--warrant", warrant, "-o", path).succeeds(r.t)
	verdict = talkstick(r.t, "verify", path, "--key", strings.TrimSpace(key)).succeeds(r.t)
	data, err := os.ReadFile(path)
	must(r.t, err)
	files, err = zip.NewReader(bytes.NewReader(data), int64(len(data)))
	must(r.t, err)
	return files, verdict
}

func textOf(t testing.TB, files fs.FS, name string) string {
	t.Helper()
	data, err := fs.ReadFile(files, name)
	must(t, err)
	return string(data)
}

// speak sends a packet of noise, which no compression hides, and returns the noise once it is heard.
func (p *peer) speak(seq uint16, listener *peer) string {
	p.t.Helper()
	packet := p.packet(seq)
	_, _ = rand.Read(packet[12:])
	sendTo(p.t, p.rtp, p.server.RTP, packet)
	if !bytes.Equal(receive(p.t, listener.rtp, patience), packet) {
		p.t.Fatalf("%s did not hear packet %d", listener.id, seq)
	}
	return string(packet[12:])
}

// liesIn reports whether any file under the folders holds the middle of some noise.
func liesIn(noise string, dirs ...string) (found bool) {
	for _, dir := range dirs {
		_ = filepath.WalkDir(dir, func(path string, _ fs.DirEntry, _ error) error {
			data, _ := os.ReadFile(path) // a folder, or a file that has just gone, holds nothing
			found = found || bytes.Contains(data, []byte(noise[60:92]))
			return nil
		})
	}
	return found
}

func TestAStandingWarrantRecordsForTheAuditorAlone(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	key, warrant := r.desk("key").succeeds(t), warrantFile(t, "SIP:bob@EXAMPLE.com", true)
	r.open(patient)
	alice, bob := r.join("s", "alice"), r.join("s", "bob")
	alice.takeFloor()
	before := alice.speak(1, bob)
	r.desk("warrant", "add", warrant).succeeds(t)
	r.desk("warrant", "add", warrant).succeeds(t)
	during := alice.speak(2, bob)
	r.join("s", "carol") // which commits that packet
	r.Kill()
	r.start()
	resumed := alice.speak(3, bob)
	contains(t, r.desk("warrant", "list").succeeds(t), "2026/0417  recording")
	r.desk("warrant", "withdraw", "2026/0417").succeeds(t)
	after := alice.speak(4, bob)
	r.desk("key", "--rotate").succeeds(t)

	files, verdict := r.export(warrant, key)
	for noise, want := range map[string]bool{before: false, during: true, resumed: true, after: false} {
		if strings.Contains(textOf(t, files, "records.x3"), noise) != want || liesIn(noise, r.data) != want {
			t.Errorf("a packet should be recorded: %v", want)
		}
	}
	contains(t, verdict, "is sound", "was not recorded", "The relay failed")

	r.call(http.StatusNotFound, http.MethodGet, "/v1/sessions/s/journal?content=true", "")
	shown := r.Log() + r.replay("s", "--format", "json")
	for _, path := range []string{"/metrics", "/healthz", "/v1/sessions", "/v1/sessions/s", "/v1/sessions/s/timeline"} {
		shown += r.call(http.StatusOK, http.MethodGet, path, "")
	}
	shown = strings.ReplaceAll(shown, r.data, "")
	if sign := regexp.MustCompile(`(?i).{0,40}(warrant|audit|2026/0417|"record":true|/v1/exports).{0,40}`).FindString(shown); sign != "" {
		t.Errorf("an operator sees %q", sign)
	}
}

func TestEveryExportAndRefusalIsInTheHandlingLog(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(patient)
	r.join("s", "alice")
	key, warrant := r.desk("key").succeeds(t), warrantFile(t, "sip:alice@example.com", false)
	for _, route := range []string{"POST /v1/exports", "GET /v1/warrants", "GET /v1/holds", "POST /v1/erasures", "GET /v1/handling", "GET /v1/ledger"} {
		method, path, _ := strings.Cut(route, " ")
		r.call(http.StatusForbidden, method, path, "{}")
	}
	output := filepath.Join(t.TempDir(), "bundle.zip")
	r.desk("export", "--warrant", fileWith(t, "w.yaml", "reference: bad-1\n"), "-o", output).failsWith(t, 1, "authority: is required")
	if left := folderContents(t, filepath.Dir(output)); len(left) > 0 {
		t.Errorf("a failed export has left %d files", len(left))
	}
	talkstick(t, "export", "--api", r.url, "--warrant", warrant, "-o", output).succeeds(t)
	talkstick(t, "verify", output).failsWith(t, 2, "--key")
	talkstick(t, "verify", output, "--key", fileWith(t, "key", startRelay(t).desk("key").succeeds(t))).failsWith(t, 1, "another key")
	witness := filepath.Join(t.TempDir(), "ledger")
	r.desk("witness", "-o", witness).succeeds(t)
	r.desk("witness", "-o", witness).failsWith(t, 2, "exists")
	r.desk("export", "--warrant", warrant, "-o", warrant).failsWith(t, 2, "the warrant itself")
	r.desk("replay", "s", "-o", filepath.Join(r.data, "journal.db")).failsWith(t, 2, "data folder")

	r.Kill()
	r.export(warrant, key)
	r.desk("hold", "add", "case-1", "--session", "s").failsWith(t, 1, "none is running")
	pending := r.desk("handling").succeeds(t)
	r.start()
	eventually(t, "the pending entries are in the journal", func() bool { return !strings.Contains(r.desk("handling").succeeds(t), "\n- ") })
	for _, log := range []string{pending, r.desk("handling").succeeds(t)} {
		if strings.Count(log, "exported") != 2 || strings.Count(log, "refused") != 8 {
			t.Errorf("want 2 exports and 8 refusals in:\n%s", log)
		}
		contains(t, log, `warrant "bad-1": authority: is required`, "warrant 2026/0417 on sip:alice@example.com", "SHA-256")
	}
	contains(t, r.desk("verify", "--key", strings.TrimSpace(key), "--witness", witness).succeeds(t), "is sound", "The witness agrees")
	startRelay(t).desk("verify", "--witness", witness).failsWith(t, 1, "rolled back")
}

// recordedCall leaves a session that has ended, and returns what was said in it.
func (r *testRelay) recordedCall(id, talker string) (noise string) {
	r.t.Helper()
	r.open(`{"id": "` + id + `", "record": true, "timers": {"t1": "1h", "t2": "1h"}}`)
	speaker, listener := r.join(id, talker), r.join(id, "listener")
	speaker.takeFloor()
	noise = speaker.speak(1, listener)
	r.call(http.StatusOK, http.MethodDelete, "/v1/sessions/"+id, "")
	return noise
}

func (r *testRelay) has(session string) bool {
	status, _ := r.callAs(operatorToken, http.MethodGet, "/v1/sessions/"+session, "")
	return status == http.StatusOK
}

func TestRetentionErasesAllButWhatIsHeld(t *testing.T) {
	t.Parallel()
	settings := fileWith(t, "settings.yaml", "checkpoints: 100ms\nretention: {metadata: 3s, content: 1s, low_disk_mib: 1000000000}\n")
	r := startRelay(t, "--config", settings)
	contains(t, r.call(http.StatusOK, http.MethodGet, "/healthz", ""), "MiB free")
	key := r.desk("key").succeeds(t)
	r.desk("hold", "add", "case-88", "--target", "sip:held@example.com").succeeds(t)
	held, expired := r.recordedCall("held", "held"), r.recordedCall("expired", "alice")
	r.open(`{"id": "live", "record": true, "timers": {"t1": "1h", "t2": "1h"}}`)
	alice, bob := r.join("live", "alice"), r.join("live", "bob")
	alice.takeFloor()
	old := alice.speak(1, bob)
	eventually(t, "what has expired is gone", func() bool { return !r.has("expired") && !liesIn(expired, r.data) && !liesIn(old, r.data) })
	if !r.has("live") || !r.has("held") || !liesIn(held, r.data) {
		t.Error("too much was erased")
	}
	_, verdict := r.export(warrantFile(t, "sip:alice@example.com", true), key)
	contains(t, verdict, "Sessions of this time have been erased under the retention policy", "is not recorded any more")
	files, _ := r.export(warrantFile(t, "sip:held@example.com", true), key)
	contains(t, textOf(t, files, "records.x3"), held)
	r.desk("erase", "held", "--reference", "request-1").failsWith(t, 1, `legal hold "case-88"`)
	r.desk("hold", "lift", "case-88").succeeds(t)
	eventually(t, "what was held is gone", func() bool { return !r.has("held") && !liesIn(held, r.data) })
	contains(t, r.desk("verify").succeeds(t), "is sound")
	contains(t, r.Log(), "low disk space")
}

func TestProofsWarrantsAndErasureHoldAcrossATakeoverAndShards(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1) // with three, their own log may take two minutes more to let go
	const settings = unhurried + ", keep: 1s"
	a := c.relay("a", settings).launch()
	a.await("/readyz")
	b, other := c.relay("b", settings).launch(), c.relay("c", settings, "--shard", "other")
	other.args = append(other.args, "--ports", other.ports.Range(0, 8))
	other.launch()
	settle(a, b)
	other.await("/readyz")
	key, warrant := a.desk("key").succeeds(t), warrantFile(t, "sip:alice@example.com", true)
	a.desk("warrant", "add", warrant).succeeds(t)
	eventually(t, "the other shard has the warrant", func() bool { return strings.Contains(other.desk("warrant", "list").succeeds(t), "recording") })
	eventually(t, "the keys are linked", func() bool { return strings.Contains(b.desk("handling").succeeds(t), "key_linked") })
	b.desk("export", "--warrant", warrant, "-o", filepath.Join(t.TempDir(), "b.zip")).failsWith(t, 1, "standby")

	first, erased := a.recordedCall("first", "alice"), a.recordedCall("erased", "alice")
	other.open(patient)
	alice, bob := other.join("s", "alice"), other.join("s", "bob")
	alice.takeFloor()
	elsewhere := alice.speak(1, bob)
	other.desk("erase", "s", "--reference", "request-1").failsWith(t, 1, "is live")
	a.Kill()
	b.await("/readyz")
	second := b.recordedCall("second", "alice")
	b.desk("erase", "erased", "--reference", "request-2").succeeds(t)

	files, verdict := b.export(warrant, key)
	contains(t, textOf(t, files, "records.x3"), first, second, elsewhere)
	contains(t, verdict, "Sessions: 3.", "erased on request")
	b.desk("verify", "--key", strings.TrimSpace(key)).succeeds(t)
	a.launch()
	eventually(t, "the session is in no folder, and not in the stream", func() bool { return !liesIn(erased, a.data, b.data, c.servers[0].args[2]) })
}
