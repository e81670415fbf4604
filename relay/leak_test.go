package relay_test

import (
	"flag"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

var churn = flag.Duration("churn", 0, "how long TestNothingLeaksAsSessionsComeAndGo watches the heap too")

// oneCall has a recorded session with voice, a message and two event streams, of which one is abandoned.
func oneCall(t *testing.T, shared *relaytest.Relay, id string) {
	r := *shared
	r.T = t // so that the call's sockets close with it
	r.Open(fmt.Sprintf(`{"id": %q, "record": true, "media": ["rtp", "msrp"], "timers": {"t1": "1m"}}`, id))
	var streams []io.ReadCloser
	for range 2 {
		request, err := http.NewRequest(http.MethodGet, r.URL+"/v1/sessions/"+id+"/events", nil)
		relaytest.Must(t, err)
		request.Header.Set("Authorization", "Bearer "+relaytest.OperatorToken)
		response, err := relaytest.HTTPClient.Do(request)
		relaytest.Must(t, err)
		defer response.Body.Close()
		streams = append(streams, response.Body)
	}
	var people []*relaytest.Messenger
	for _, who := range []string{"alice", "bob"} {
		m := &relaytest.Messenger{Peer: r.Join(id, who, relaytest.OwnPath(who), `"queuing": true`)}
		people = append(people, m.Connect())
	}
	alice, bob := people[0], people[1]
	alice.TakeFloor()
	bob.Send(mbcp.Request{})
	for seq := range uint16(25) {
		alice.Speak(seq, bob.Peer)
	}
	alice.Say("hello")
	bob.Gets("hello", '$')
	alice.Send(mbcp.Release{IgnoreSeq: true})
	bob.Expect("granted")
	relaytest.Must(t, streams[0].Close())
	r.Call(http.StatusNoContent, http.MethodDelete, "/v1/sessions/"+id+"/participants/alice", "")
	r.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/"+id, "")
	_, err := io.Copy(io.Discard, streams[1])
	relaytest.Must(t, err)
	r.Call(http.StatusOK, http.MethodGet, "/v1/sessions/"+id+"/why?participant=bob", "")
}

// The runtime's gauges that would show a leak.
const (
	heap        = "go_memstats_heap_alloc_bytes"
	goroutines  = "go_goroutines"
	descriptors = "process_open_fds"
)

// churner makes one call after another on a relay that is a process of its own, so that the gauges count nothing else.
type churner struct {
	*relaytest.Relay
	t     *testing.T
	calls int
}

func (c *churner) makeCall() {
	c.calls++
	if !c.t.Run("call", func(t *testing.T) { oneCall(t, c.Relay, fmt.Sprint("call-", c.calls)) }) {
		c.t.FailNow()
	}
}

// gauges returns those that this system has.
func (c *churner) gauges() map[string]float64 {
	values := map[string]float64{}
	_, exact := c.CallAs(relaytest.AuditorToken, http.MethodGet, "/metrics", "")
	for line := range strings.Lines(exact) {
		name, text, _ := strings.Cut(strings.TrimSpace(line), " ")
		if name == heap || name == goroutines || name == descriptors {
			value, err := strconv.ParseFloat(text, 64)
			relaytest.Must(c.t, err)
			values[name] = value
		}
	}
	if values[goroutines] == 0 {
		c.t.Fatal("the relay does not count its goroutines")
	}
	return values
}

// The heap takes minutes to level off, so it is judged only with -churn.
func TestNothingLeaksAsSessionsComeAndGo(t *testing.T) {
	t.Parallel()
	c := &churner{Relay: relaytest.StartProcess(t, "--log-level", "warn"), t: t}
	c.makeCall()
	before := c.gauges()
	const calls, slack = 40, 8 // so a leak in every fourth call shows
	for range calls {
		c.makeCall()
	}
	for _, gauge := range []string{goroutines, descriptors} {
		relaytest.Eventually(t, fmt.Sprint(gauge, " is back near ", before[gauge]), func() bool {
			return c.gauges()[gauge] <= before[gauge]+slack
		})
	}
	if live := c.Metric("sessions") + c.Metric("participants"); live != 0 {
		t.Errorf("%v sessions and participants are left", live)
	}
	if *churn > 0 {
		c.staysLevel(*churn)
	}
}

// staysLevel compares the least values of early and late periods. The least is what stays:
// all else is garbage, or waits for the journal's compaction.
func (c *churner) staysLevel(length time.Duration) {
	const periods = 10
	least := map[string][]float64{}
	pace := time.Tick(50 * time.Millisecond)
	for period := range periods {
		samples := map[string][]float64{}
		end := time.Now().Add(length / periods)
		for len(samples) == 0 || time.Now().Before(end) {
			c.makeCall()
			for gauge, value := range c.gauges() {
				samples[gauge] = append(samples[gauge], value)
			}
			<-pace
		}
		for _, gauge := range []string{heap, goroutines, descriptors} {
			least[gauge] = append(least[gauge], slices.Min(samples[gauge]))
		}
		c.t.Logf("%d sessions: heap %.1f MiB, %v goroutines, %v descriptors",
			c.calls, least[heap][period]/(1<<20), least[goroutines][period], least[descriptors][period])
	}
	for gauge, values := range least {
		early := slices.Max(values[1 : periods/2])
		late := slices.Min(values[periods-2:])
		if late > early*1.1+1 {
			c.t.Errorf("%s has grown from %v to %v", gauge, early, late)
		}
	}
}
