package demo

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/talkstick/talkstick/relay/handset"
)

// The demo starts its servers as copies of this binary, and here each of them fails.
// The demo that succeeds needs the real program, and is tested with that.
func TestMain(m *testing.M) {
	if len(os.Args) > 1 && (os.Args[1] == "nats" || os.Args[1] == "relay") {
		fmt.Fprintln(os.Stderr, "the disk is full")
		os.Exit(1)
	}
	os.Exit(m.Run())
}

func TestFolderOfAShardIsRefusedAndStaysInIt(t *testing.T) {
	data := t.TempDir()
	if err := os.WriteFile(membershipFile(data), []byte("east"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Run(t.Context(), io.Discard, data); !strings.Contains(fmt.Sprint(err), "belongs to a shard") {
		t.Error(err)
	}
	if _, err := os.Stat(membershipFile(data)); err != nil {
		t.Error(err)
	}
}

func TestServerThatFailsIsReportedAndLeavesNothing(t *testing.T) {
	data := t.TempDir()
	temporary := t.TempDir()
	t.Setenv("TMPDIR", temporary)
	_, err := Run(t.Context(), io.Discard, data)
	if !strings.Contains(fmt.Sprint(err), "relay has exited: the disk is full") {
		t.Error(err)
	}
	if left, _ := os.ReadDir(temporary); len(left) > 0 {
		t.Errorf("%v is left", left)
	}
}

func TestCallFollowsTheActiveRoleAfterA503(t *testing.T) {
	s := &shard{ctx: t.Context()}
	var active, endedBy atomic.Int64
	endedBy.Store(-1)
	for i := range s.relays {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			switch {
			case r.URL.Path == "/healthz" && active.Load() == int64(i):
				fmt.Fprint(w, `{"role": "active"}`)
			case r.URL.Path == "/healthz":
				fmt.Fprint(w, `{"role": "standby"}`)
			case i == 0: // it loses the role in mid-call
				active.Store(1)
				w.WriteHeader(http.StatusServiceUnavailable)
			default:
				endedBy.Store(int64(i))
			}
		}))
		defer server.Close()
		s.relays[i] = &relay{address: server.Listener.Addr().String()}
	}
	err := s.call(func(api handset.API) error { return api.End(t.Context(), "s") })
	if err != nil || endedBy.Load() != 1 {
		t.Errorf("the call went to relay %d: %v", endedBy.Load(), err)
	}
}
