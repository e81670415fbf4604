package archive

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
)

// released holds a data folder, and its session s as a file.
const released = "../../talkstick/testdata/format1"

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func says(t *testing.T, err error, words string) {
	t.Helper()
	if !strings.Contains(fmt.Sprint(err), words) {
		t.Errorf("got %v, want it to say %q", err, words)
	}
}

func countEntries(source journal.Source, session string) (entries uint64, err error) {
	err = source.Segments(journal.SessionStream(session), 1, func(s *journal.Segment) error {
		entries = s.Next() - 1
		return nil
	})
	return entries, err
}

func savedSession(t *testing.T) []byte {
	file, err := os.ReadFile(filepath.Join(released, "s.journal"))
	check(t, err)
	return file
}

func serve(t *testing.T, handler http.HandlerFunc) *Remote {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return OpenURL(t.Context(), server.URL, "token")
}

func TestEverySourceGivesTheSameSession(t *testing.T) {
	data := t.TempDir()
	check(t, os.CopyFS(data, os.DirFS(filepath.Join(released, "data"))))
	file, err := OpenFile(filepath.Join(released, "s.journal"))
	check(t, err)
	want, err := countEntries(file, "s")
	if want == 0 || err != nil {
		t.Fatalf("the file has %d entries, %v", want, err)
	}
	folder, err := OpenFolder(t.Context(), data)
	check(t, err)
	api, err := OpenAPI(t.Context(), data)
	check(t, err)
	for name, source := range map[string]Archive{"file": file, "folder": folder, "API": api} {
		if got, err := countEntries(source, "s"); got != want || err != nil {
			t.Errorf("the %s has %d of %d entries, %v", name, got, want, err)
		}
		if _, err := countEntries(source, "none"); !errors.Is(err, journal.ErrNotFound) {
			t.Errorf("for an unknown session the %s gives %v", name, err)
		}
		page, err := source.List(projector.Query{Limit: projector.MaxLimit})
		if !slices.ContainsFunc(page.Sessions, func(s projector.Summary) bool { return s.ID == "s" }) {
			t.Errorf("the %s lists %+v, %v", name, page, err)
		}
		check(t, source.Close())
	}
	_, err = OpenRunning(t.Context(), data)
	says(t, err, "no relay is running on")
}

func TestFileThatIsCutOffOpensAndFailsWhereItEnds(t *testing.T) {
	whole := savedSession(t)
	path := filepath.Join(t.TempDir(), "cut.journal")
	check(t, os.WriteFile(path, whole[:len(whole)-1], 0o600))
	file, err := OpenFile(path)
	check(t, err)
	if entries, err := countEntries(file, "s"); entries == 0 || !errors.Is(err, journal.ErrDamaged) {
		t.Errorf("%d entries, %v", entries, err)
	}
	_, err = OpenFile(filepath.Dir(path))
	says(t, err, "not a regular file")
}

func TestRelaysOwnAccountOfDamageIsPassedOn(t *testing.T) {
	whole := savedSession(t)
	remote := serve(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Trailer", "Talkstick-Error")
		_, _ = io.Copy(w, bytes.NewReader(whole[:len(whole)/2]))
		w.Header().Set("Talkstick-Error", `"entry 7 has a bad checksum"`)
	})
	_, err := countEntries(remote, "s")
	if !errors.Is(err, journal.ErrDamaged) || err.Error() != "entry 7 has a bad checksum" {
		t.Error(err)
	}
}

func TestOnlyShardJoinsAnyQuery(t *testing.T) {
	remote := serve(t, func(w http.ResponseWriter, r *http.Request) { fmt.Fprintf(w, "%q", r.URL.Query().Encode()) })
	remote.OnlyShard("a&b")
	for path, want := range map[string]string{"/": "shard=a%26b", "/?": "shard=a%26b", "/?n=1": "n=1&shard=a%26b"} {
		var got string
		if err := remote.Call(http.MethodGet, path, nil, &got); got != want || err != nil {
			t.Errorf("%s is sent with %q, %v", path, got, err)
		}
	}
}

func TestFailuresSayWhatToDo(t *testing.T) {
	for status, words := range map[int]string{
		http.StatusUnauthorized: "set TALKSTICK_TOKEN",
		http.StatusBadRequest:   "write https://",
		http.StatusBadGateway:   "answers 502 Bad Gateway",
	} {
		remote := serve(t, func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(status) })
		says(t, remote.Call(http.MethodGet, "/", nil, nil), words)
	}
	t.Setenv(CAVariable, "")
	server := httptest.NewUnstartedServer(nil)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	remote := OpenURL(t.Context(), server.URL, "")
	says(t, remote.Call(http.MethodGet, "/", nil, nil), "set "+CAVariable)
	server.Close()
	says(t, remote.Call(http.MethodGet, "/", nil, nil), "no relay answers at "+server.URL)
}
