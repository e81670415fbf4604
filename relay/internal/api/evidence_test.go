package api_test

import (
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

func TestAFilesNameIsContent(t *testing.T) {
	t.Parallel()
	for _, session := range []string{relaytest.MessageSession(`"record": true`), relaytest.MessageSession()} {
		r := relaytest.Start(t)
		warrant := warrantFile(t, "sip:alice@example.com", true)
		r.Command("warrant", "add", warrant).Succeeds(t)
		r.Open(session)
		alice, bob := r.Messenger("alice"), r.Messenger("bob")
		bob.TakeFloor()
		bob.Say("document", `Content-Disposition: attachment; filename*=utf-8''Vertr%C3%A4ge.pdf`)
		alice.Gets("document", '$')
		files, _ := exportBundle(r, warrant, r.Command("key").Succeeds(t))
		relaytest.Contains(t, textOf(t, files, "report.html"), "Sent the file “Verträge.pdf”")
		if strings.Contains(r.Replay("s", "--format", "json"), "Vertr") {
			t.Error("the session's own entries have the name")
		}
	}
}

func TestAnExportIsOnDiskAndCanBeWitnessedAtOnce(t *testing.T) {
	t.Parallel()
	strace := relaytest.Needs(t, "strace")
	r := relaytest.Start(t)
	r.Open(relaytest.UntimedSession)
	r.Join("s", "alice")
	dir := t.TempDir()
	bundle, witness := filepath.Join(dir, "bundle.zip"), filepath.Join(dir, "ledger")
	calls, err := exec.Command(strace, "-f", "-qq", "-y", "-e", "signal=none", "-e", "trace=fsync,/^rename",
		relaytest.Binary(t), "export", "--data", r.Data, "-o", bundle,
		"--warrant", warrantFile(t, "sip:alice@example.com", false)).CombinedOutput()
	relaytest.Must(t, err)
	inOrder := `(?s)fsync\(\d+<[^>]*bundle.*rename.*fsync\(\d+<[^>]*` + regexp.QuoteMeta(filepath.Base(dir)) + `>`
	if !regexp.MustCompile(inOrder).Match(calls) {
		t.Errorf("the file and then its folder are not synced:\n%s", calls)
	}

	r.Command("witness", "-o", witness).Succeeds(t)
	key := strings.TrimSpace(r.Command("key").Succeeds(t))
	verdict := relaytest.Talkstick(t, "verify", bundle, "--key", key, "--witness", witness).Succeeds(t)
	if !regexp.MustCompile(`The witness confirms [1-9]`).MatchString(verdict) || strings.Contains(verdict, "too new") {
		t.Errorf("got %s", verdict)
	}
}
