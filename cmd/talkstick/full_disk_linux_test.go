package main

import (
	"errors"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller/mbcp"
)

const withOwnMounts = "TALKSTICK_TEST_MOUNTS"

// runAgainWithOwnMounts runs the calling test in a mount namespace that ends with it.
func runAgainWithOwnMounts(t *testing.T) {
	cmd := exec.CommandContext(t.Context(), "/proc/self/exe", "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), withOwnMounts+"=1", beTalkstick+"=")
	cmd.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS}
	output, err := cmd.CombinedOutput()
	mustRun := os.Getenv("CI") == "true" && os.Geteuid() == 0
	if errors.Is(err, syscall.EPERM) && !mustRun {
		t.Skip("namespaces need root with CAP_SYS_ADMIN")
	}
	if err != nil {
		t.Fatalf("in a mount namespace, which needs CAP_SYS_ADMIN: %v\n%s", err, output)
	}
}

func TestFullDiskFailsClosedAndServiceReturnsWithRoom(t *testing.T) {
	t.Parallel()
	if os.Getenv(withOwnMounts) == "" {
		runAgainWithOwnMounts(t)
		return
	}
	r := newRelay(t)
	must(t, os.Mkdir(r.data, 0o700))
	must(t, syscall.Mount("small", r.data, "tmpfs", 0, "size=4m"))
	defer syscall.Unmount(r.data, syscall.MNT_DETACH) //nolint:errcheck // it also goes with the namespace
	alice, bob, _ := r.start().talkingIn("s")
	r.open(`{"id": "other", "timers": {"t7": "1h"}}`)
	carol := r.join("other", "carol")
	r.join("other", "dave")
	carol.expect("idle")
	ballast := filepath.Join(r.data, "ballast")
	seq := uint16(1)
	fill := func() {
		if err := os.WriteFile(ballast, make([]byte, 4<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
			t.Fatalf("the disk is not full: %v", err)
		}
		eventually(t, "the journal has outgrown its files", func() bool {
			for range 50 {
				seq++
				alice.speak(seq, bob)
			}
			return r.metric("commit_failures_total") > 0
		})
	}

	fill()
	contains(t, r.call(http.StatusServiceUnavailable, http.MethodGet, "/readyz", ""), "no space left")
	contains(t, r.call(http.StatusServiceUnavailable, http.MethodPost, "/v1/sessions", ""), "no space left")
	contains(t, r.call(http.StatusOK, http.MethodGet, "/healthz", ""), "0 MiB free")
	carol.send(mbcp.Request{})
	seq++
	alice.speak(seq, bob)
	if floor := r.floor("other"); floor != "idle" {
		t.Errorf("with a full disk, the other floor is %s", floor)
	}
	if datagram, err := carol.read(carol.mbcp, 20*time.Millisecond); !os.IsTimeout(err) {
		t.Fatalf("with a full disk, Carol was sent %x, %v", datagram, err)
	}
	must(t, os.Remove(ballast))
	carol.expect("granted")
	contains(t, r.command("verify").succeeds(t), "sound")

	r.Kill()
	r.start()
	fill()
	r.Kill()
	contains(t, r.command("verify").succeeds(t), "sound")
	must(t, os.Remove(ballast))
	if floor := r.start().floor("s"); floor != "taken alice" {
		t.Errorf("after a crash on a full disk, the floor is %s", floor)
	}
}
