package handsets

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/client"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/internal/calltest"
)

func at(offset time.Duration) controller.Time { return calltest.Opening.Add(offset) }

func tracksOf(c *calltest.Call, exact ...*Track) []*Track {
	var k Tracker
	for _, e := range c.Entries() {
		k.Add(e)
	}
	return k.Tracks(c.Now, exact)
}

func TestStatesAreInferredFromTheTraffic(t *testing.T) {
	tracks := tracksOf(calltest.New("").Play(`alice join; bob join {"queuing": true}; wait 1s
		alice asks; wait 1s; bob asks; wait 1s; alice releases; wait 1s; bob leave`))
	for second, want := range []string{
		"has_no_permission has_no_permission",
		"has_permission has_no_permission",
		"has_permission queued",
		"has_no_permission has_permission",
		"has_no_permission start_stop",
	} {
		now := at(time.Duration(second) * time.Second)
		if got := fmt.Sprint(tracks[0].At(now), " ", tracks[1].At(now)); got != want {
			t.Errorf("at %d s: got %s, want %s", second, got, want)
		}
	}
	if got := tracks[0].At(at(-time.Second)); got != controller.StartStop || tracks[0].Exact {
		t.Errorf("before joining, alice is in %s (exact: %v)", got, tracks[0].Exact)
	}
}

// save writes a call's session as a journal file.
func save(t *testing.T, c *calltest.Call) string {
	var file bytes.Buffer
	w := journal.NewFileWriter(&file)
	path := filepath.Join(t.TempDir(), "journal")
	err := errors.Join(c.Segments(journal.SessionStream("s"), 1, w.Write), w.Finish())
	if err := errors.Join(err, os.WriteFile(path, file.Bytes(), 0o600)); err != nil {
		t.Fatal(err)
	}
	return path
}

// ownJournal is that of alice's handset, which starts at an offset and presses the button a second later.
func ownJournal(t *testing.T, offset time.Duration) string {
	c := calltest.Unopened(client.New())
	c.Now = at(offset)
	c.Step(controller.Event{
		Kind:    controller.Open,
		Session: &controller.Session{ID: "s", Role: controller.Client},
		Member:  &controller.Member{Participant: controller.Participant{ID: "alice", MaxPriority: 1}},
	})
	c.Step(controller.Event{Kind: controller.Established})
	c.Now = at(offset + time.Second)
	c.Step(controller.Event{Kind: controller.Press})
	return save(t, c)
}

func acceptAll(*controller.Member, controller.Time, controller.Time) error { return nil }

func TestOwnJournalsShowWhatTheRelayNeverSaw(t *testing.T) {
	exact, err := ReadFiles([]string{ownJournal(t, time.Minute), ownJournal(t, 0)}, acceptAll)
	if err != nil || len(exact) != 1 {
		t.Fatalf("two files of one handset gave %d tracks: %v", len(exact), err)
	}
	tracks := tracksOf(calltest.New("").Play(`alice bob join; wait 2s`), exact...)
	alice, bob := tracks[0], tracks[1]
	if !alice.Exact || bob.Exact {
		t.Errorf("alice is exact: %v; bob is: %v", alice.Exact, bob.Exact)
	}
	if alice.At(at(time.Second)) != controller.PendingRequest ||
		alice.At(at(time.Minute)) != controller.HasNoPermission {
		t.Errorf("alice has %v", alice.Changes)
	}
}

func TestWrongFilesAreRefusedByName(t *testing.T) {
	relays := save(t, calltest.New("").Play(`alice join`))
	_, err := ReadFiles([]string{relays}, acceptAll)
	if !errors.Is(err, errNotAHandset) || !strings.Contains(err.Error(), relays) {
		t.Errorf("a relay's journal gave %v", err)
	}
	_, err = ReadFiles([]string{ownJournal(t, 0)}, func(m *controller.Member, from, to controller.Time) error {
		return fmt.Errorf("%s for %v is unwanted", m.ID, to.Sub(from))
	})
	if err == nil || !strings.HasSuffix(err.Error(), "alice for 1s is unwanted") {
		t.Errorf("a refused handset gave %v", err)
	}
}
