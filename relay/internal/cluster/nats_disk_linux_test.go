package cluster_test

import (
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// mountTmpfs gives a folder a disk of its own. The test must be in a mount namespace.
func mountTmpfs(t *testing.T, dir, size string) {
	relaytest.Must(t, syscall.Mount("small", dir, "tmpfs", 0, "size="+size))
	t.Cleanup(func() { _ = syscall.Unmount(dir, syscall.MNT_DETACH) }) // it also goes with the namespace
}

func TestNATSRecoversFromAFullDisk(t *testing.T) {
	t.Parallel()
	if !relaytest.InOwnNamespace(t, syscall.CLONE_NEWNS) {
		return
	}
	c := relaytest.NewCluster(t, 1)
	server := c.Servers[0]
	mountTmpfs(t, folderOf(server), "16m")
	server.Start()
	a := c.Relay("a", relaytest.LongTimeout).Start()
	a.Open(relaytest.UntimedSession)
	alice, bob := a.Join("s", "alice"), a.Join("s", "bob")
	alice.TakeFloor()

	ballast := filepath.Join(folderOf(server), "ballast")
	if err := os.WriteFile(ballast, make([]byte, 16<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("the disk is not full: %v", err)
	}
	var seq uint16
	relaytest.Eventually(t, "the stream has outgrown its last page", func() bool {
		seq++
		alice.Talk(seq)
		return strings.Contains(server.Log(), "restarts when its disk can be written")
	})
	relaytest.Must(t, os.Remove(ballast))
	// A slow restart of NATS deposes the relay for a while, so only a write shows that it serves again.
	relaytest.Eventually(t, "a session can be opened", func() bool {
		status, _ := a.CallAs(relaytest.OperatorToken, http.MethodPost, "/v1/sessions", `{"id": "after"}`)
		return status == http.StatusCreated || status == http.StatusOK
	})
	alice.Send(mbcp.Release{IgnoreSeq: true})
	relaytest.Eventually(t, "the floor is released", func() bool { return a.Floor("s") == "idle" })
	bob.TakeFloor()
}
