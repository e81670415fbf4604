package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// format2 is frozen as format1 is. Its one session is live: retention has erased its first entries, its MSRP paths
// are concealed, and its recording is under two keys. The key file was made for it, and guards nothing else.
const format2 = "testdata/format2"

func format2Text(t *testing.T, name string) string {
	text, err := os.ReadFile(filepath.Join(format2, name))
	must(t, err)
	return strings.TrimSpace(string(text))
}

func TestFormat2OpensAndResumes(t *testing.T) {
	t.Parallel()
	key := format2Text(t, "talkstick.pub")
	r := newRelay(t, "--ports", "14220-14227")
	must(t, os.CopyFS(r.data, os.DirFS(filepath.Join(format2, "data"))))
	told := r.replay("live")
	contains(t, told, "erased under the retention policy", "P bob:", "today's rules give every decision")
	if saved := talkstick(t, "replay", "--file", filepath.Join(format2, "live.journal")).succeeds(t); saved != told {
		t.Errorf("the saved session tells another story:\n%s", saved)
	}
	contains(t, r.command("verify", "--key", key).succeeds(t), "is sound. Sessions: 1.")
	contains(t, r.command("hold", "list").succeeds(t), "case-88")
	contains(t, r.command("replay", "live", "--format", "pcap").succeeds(t), "FIRSTKEY", "SECONDKEY")

	r.start()
	if got := r.view("live").Participants[1].Server.MSRP; got != format2Text(t, "bob.path") {
		t.Errorf("bob's path is %s", got)
	}
}
