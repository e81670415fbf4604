package main

import (
	"flag"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller/mbcp"
)

var churn = flag.Duration("churn", 0, "how long TestNothingLeaksAsSessionsComeAndGo runs; it is skipped without")

// oneCall has a recorded session with voice, a message and two event streams, of which one is abandoned.
func oneCall(t *testing.T, shared *testRelay, id string) {
	r := *shared
	r.t = t // so that the call's sockets close with it
	r.open(fmt.Sprintf(`{"id": %q, "record": true, "media": ["rtp", "msrp"], "timers": {"t1": "1m"}}`, id))
	var streams []io.ReadCloser
	for range 2 {
		request, err := http.NewRequest(http.MethodGet, r.url+"/v1/sessions/"+id+"/events", nil)
		must(t, err)
		request.Header.Set("Authorization", "Bearer "+operatorToken)
		response, err := httpClient.Do(request)
		must(t, err)
		defer response.Body.Close()
		streams = append(streams, response.Body)
	}
	var people []*messenger
	for _, who := range []string{"alice", "bob"} {
		people = append(people, (&messenger{peer: r.join(id, who, ownPath(who), `"queuing": true`)}).connect())
	}
	alice, bob := people[0], people[1]
	alice.takeFloor()
	bob.send(mbcp.Request{})
	for seq := range uint16(25) {
		alice.speak(seq, bob.peer)
	}
	alice.say("hello")
	bob.gets("hello", '$')
	alice.send(mbcp.Release{IgnoreSeq: true})
	bob.expect("granted")
	must(t, streams[0].Close())
	r.call(http.StatusNoContent, http.MethodDelete, "/v1/sessions/"+id+"/participants/alice", "")
	r.call(http.StatusOK, http.MethodDelete, "/v1/sessions/"+id, "")
	_, err := io.Copy(io.Discard, streams[1])
	must(t, err)
	r.call(http.StatusOK, http.MethodGet, "/v1/sessions/"+id+"/why?participant=bob", "")
}

func TestNothingLeaksAsSessionsComeAndGo(t *testing.T) {
	if *churn == 0 {
		t.Skip("it runs with -churn 10m")
	}
	const periods = 10
	r, gauges := startRelay(t, "--log-level", "warn"), []string{"go_memstats_heap_alloc_bytes", "go_goroutines", "process_open_fds"}
	least, calls := make([][]float64, len(gauges)), 0
	pace := time.Tick(50 * time.Millisecond)
	for period := range periods {
		// The least of a period is what stays: all else is garbage, or waits to be filed.
		samples := make([][]float64, len(gauges))
		for end := time.Now().Add(*churn / periods); time.Now().Before(end); <-pace {
			if calls++; !t.Run("call", func(t *testing.T) { oneCall(t, r, fmt.Sprint("call-", calls)) }) {
				t.FailNow()
			}
			metrics := r.call(http.StatusOK, http.MethodGet, "/metrics", "")
			for i, gauge := range gauges {
				value, err := strconv.ParseFloat(regexp.MustCompile(`(?m)^` + gauge + ` (.*)`).FindStringSubmatch(metrics)[1], 64)
				must(t, err)
				samples[i] = append(samples[i], value)
			}
		}
		for i := range gauges {
			least[i] = append(least[i], slices.Min(samples[i]))
		}
		t.Logf("%d sessions: heap %.1f MiB, %v goroutines, %v descriptors", calls, least[0][period]/(1<<20), least[1][period], least[2][period])
	}
	for i, gauge := range gauges {
		if early, late := slices.Max(least[i][1:periods/2]), slices.Min(least[i][periods-2:]); late > early*1.1+1 {
			t.Errorf("%s has grown from %v to %v", gauge, early, late)
		}
	}
}
