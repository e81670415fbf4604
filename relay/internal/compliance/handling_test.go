package compliance

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"testing"
	"time"
)

// export returns the hash of a bundle of the last hour.
func (r *rig) export() string {
	r.t.Helper()
	bundle, err := r.Export(r.t.Context(), tester, r.warrant("W1", -time.Hour, time.Second))
	r.must(err)
	defer bundle.Close()
	content, err := io.ReadAll(io.NewSectionReader(bundle, 0, bundle.Size))
	r.must(err)
	if bundle.Manifest.Records == 0 {
		r.t.Error("the bundle is empty")
	}
	return fmt.Sprintf("%x", sha256.Sum256(content))
}

func TestExportIsLoggedWithItsHash(t *testing.T) {
	r := newRig(t, Policy{})
	r.session("s", "alice", false)
	hash := r.export()
	if logged := r.expectLog("exported")[0]; logged.SHA256 != hash || logged.Warrant.Reference != "W1" {
		t.Errorf("the bundle %s is logged as %+v", hash, logged)
	}
}

func TestOfflineExportIsLoggedByTheNextRelayAndAlterationShows(t *testing.T) {
	r := newRig(t, Policy{})
	r.session("s", "alice", false)
	online := r.Config
	offline := online
	offline.Offline = true
	r.start(offline)
	r.export()
	r.export()
	pending, err := os.ReadFile(r.pendingFile())
	r.must(err)
	r.must(os.WriteFile(r.pendingFile(), bytes.Replace(pending, []byte("W1"), []byte("W2"), 1), 0o600))

	r.start(online)
	r.must(r.ClockStepped(t.Context(), "a step"))
	if entries := r.expectLog("unsound_entry", "exported", "clock_stepped"); entries[1].Seq != 2 {
		t.Errorf("the export is still pending: %+v", entries[1])
	}
	r.expectSound()
}

func TestStrangersCannotFillTheLogButTheAuditorIsAlwaysLogged(t *testing.T) {
	r := newRig(t, Policy{})
	var limit refusalLimit
	admitted := 0
	for range 100 {
		if logged, _ := limit.admit(); logged {
			admitted++
		}
	}
	limit.origin = limit.origin.Add(-time.Minute)
	if logged, skipped := limit.admit(); admitted != 10 || !logged || skipped != 90 {
		t.Errorf("%d are logged at first, and a minute later %t after %d", admitted, logged, skipped)
	}

	for range 12 {
		r.Refused(t.Context(), tester, "POST /v1/exports", true, errors.New("a bad warrant"))
	}
	r.expectLog(slices.Repeat([]string{"refused"}, 12)...)
}
