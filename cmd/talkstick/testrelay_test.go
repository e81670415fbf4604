package main

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/cmd/internal/child"
	"github.com/talkstick/talkstick/controller"
)

// untimedSession is session s, with timers that never fire within a test.
const untimedSession = `{"id": "s", "timers": {"t1": "1h", "t2": "1h", "t3": "1h", "t7": "1h", "t8": "1h"}}`

// testRelay is a relay process with a folder and ports of its own. Of its block of ports,
// 0 to 7 are for media and 8 is the API's; the rest are free for a test to use.
type testRelay struct {
	*child.Process
	t     testing.TB
	data  string
	ports *child.Ports
	url   string
	args  []string
}

// newRelay prepares a relay. Its flags override the ones that it is given here.
func newRelay(t testing.TB, flags ...string) *testRelay {
	t.Helper()
	ports, err := child.ReservePorts()
	must(t, err)
	r := &testRelay{t: t, data: filepath.Join(t.TempDir(), "data"), ports: ports, url: "http://" + ports.Address(8)}
	r.args = append([]string{
		"relay", "--data", r.data, "--api", ports.Address(8), "--ports", ports.Range(0, 8),
	}, flags...)
	t.Cleanup(func() {
		if r.Process != nil {
			r.Kill()
			if log := r.Log(); t.Failed() || strings.Contains(log, "DATA RACE") || strings.Contains(log, "goroutine ") {
				t.Errorf("the relay's log:\n%s", log)
			}
		}
		ports.Close()
	})
	return r
}

func startRelay(t testing.TB, flags ...string) *testRelay {
	t.Helper()
	return newRelay(t, flags...).start()
}

// start runs the relay, again if need be, and waits until it is ready.
func (r *testRelay) start() *testRelay {
	r.t.Helper()
	must(r.t, r.launch("/readyz"))
	return r
}

// launch runs the relay, and waits until a path answers 200.
func (r *testRelay) launch(path string) (err error) {
	r.t.Helper()
	r.Process, err = child.Start(nil, r.args...)
	must(r.t, err)
	return r.await(path)
}

func (r *testRelay) await(path string) error {
	ctx, cancel := context.WithTimeout(r.t.Context(), patience)
	defer cancel()
	return r.Await(ctx, r.url+path)
}

// A connection that is kept would outlive the relay that a test kills.
var httpClient = &http.Client{Timeout: patience, Transport: &http.Transport{DisableKeepAlives: true}}

// callAs makes an API call with a token, and returns the status and the body.
func (r *testRelay) callAs(token, method, path, body string) (int, string) {
	r.t.Helper()
	request, err := http.NewRequest(method, r.url+path, strings.NewReader(body))
	must(r.t, err)
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := httpClient.Do(request)
	must(r.t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	must(r.t, err)
	return response.StatusCode, string(answer)
}

// call makes an operator's call that must get a certain status, and returns the body.
func (r *testRelay) call(status int, method, path, body string) string {
	r.t.Helper()
	got, answer := r.callAs(operatorToken, method, path, body)
	if got != status {
		r.t.Fatalf("%s %s %s: want %d, got %d %s", method, path, body, status, got, answer)
	}
	return answer
}

func (r *testRelay) open(session string) {
	r.t.Helper()
	r.call(http.StatusCreated, http.MethodPost, "/v1/sessions", session)
}

func (r *testRelay) view(session string) (v controller.View) {
	r.t.Helper()
	must(r.t, json.Unmarshal([]byte(r.call(http.StatusOK, http.MethodGet, "/v1/sessions/"+session, "")), &v))
	return v
}

// floor describes the first floor as "state holder queue...".
func (r *testRelay) floor(session string) string {
	r.t.Helper()
	v := r.view(session)
	words := []string{string(v.State)}
	if v.Holder != nil {
		words = append(words, *v.Holder)
	}
	return strings.Join(append(words, v.Queue...), " ")
}

// metric returns the value of a series such as `packets_dropped_total{cause="stranger"}`.
func (r *testRelay) metric(series string) float64 {
	r.t.Helper()
	for line := range strings.Lines(r.call(http.StatusOK, http.MethodGet, "/metrics", "")) {
		if value, found := strings.CutPrefix(line, "talkstick_"+series+" "); found {
			n, err := strconv.ParseFloat(strings.TrimSpace(value), 64)
			must(r.t, err)
			return n
		}
	}
	return 0
}

// command runs a command on the relay's folder.
func (r *testRelay) command(args ...string) result {
	r.t.Helper()
	return talkstick(r.t, slices.Concat(args, []string{"--data", r.data})...)
}

func (r *testRelay) replay(session string, flags ...string) string {
	r.t.Helper()
	return r.command(append([]string{"replay", session}, flags...)...).succeeds(r.t)
}
