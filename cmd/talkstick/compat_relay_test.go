package main

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/cmd/internal/child"
	"github.com/talkstick/talkstick/cmd/internal/natsd"
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay"
	"github.com/talkstick/talkstick/relay/handset"
)

// fullRelay runs within the test, with SIP and as the active node of a shard, so that it has every route and metric.
type fullRelay struct {
	t        *testing.T
	url, sip string
}

func startFullRelay(t *testing.T) *fullRelay {
	ports, err := child.ReservePorts()
	must(t, err)
	t.Cleanup(ports.Close)
	nats := natsd.Config{Data: t.TempDir(), Name: "nats", Logger: slog.New(slog.DiscardHandler)}
	must(t, nats.Listen.UnmarshalText([]byte(ports.Address(10))))
	runUntilCleanup(t, func(ctx context.Context) error { return natsd.Run(ctx, nats) })
	options := relay.Options{
		Data: t.TempDir(), Ports: ports.Range(0, 8), API: ports.Address(8), SIP: ports.Address(9),
		NATS: ports.Address(10), Token: "operator", AuditToken: "auditor",
	}
	runUntilCleanup(t, func(ctx context.Context) error { return relay.Run(ctx, options) })
	r := &fullRelay{t: t, url: "http://" + options.API, sip: options.SIP}
	eventually(t, "the relay is ready", func() bool {
		response, err := http.Get(r.url + "/readyz")
		if err != nil {
			return false
		}
		defer response.Body.Close()
		return response.StatusCode == http.StatusOK
	})
	return r
}

func runUntilCleanup(t *testing.T, run func(context.Context) error) {
	ctx, stop := context.WithCancel(context.Background())
	stopped := make(chan error)
	go func() { stopped <- run(ctx) }()
	t.Cleanup(func() {
		stop()
		must(t, <-stopped)
	})
}

func (r *fullRelay) request(token, method, path, body string) (*http.Response, string) {
	r.t.Helper()
	request, err := http.NewRequest(method, r.url+path, strings.NewReader(body))
	must(r.t, err)
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := http.DefaultClient.Do(request)
	must(r.t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	must(r.t, err)
	return response, string(answer)
}

func TestReleasedRoutesAndMetricsRemain(t *testing.T) {
	t.Parallel()
	r := startFullRelay(t)
	keepsListing(t, "routes.txt", r.routes())
	r.takesReleasedRequests()

	r.provokeCounters()
	released := readListing(t, "metrics.txt")
	// Some are counted a moment after what provoked them.
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
		today := r.metrics()
		if !slices.ContainsFunc(released, func(name string) bool { return !slices.Contains(today, name) }) {
			break
		}
	}
	keepsListing(t, "metrics.txt", r.metrics())
}

// routes lists "PATH METHOD TOKEN" for whatever the relay serves of the described paths. It asks with
// a method that no route takes: that changes nothing, and the refusal names the methods that there are.
func (r *fullRelay) routes() (routes []string) {
	for path := range readAPIDescription(r.t).Paths {
		example := regexp.MustCompile(`{\w+}`).ReplaceAllString(path, "x")
		for _, token := range []string{"anyone", "operator", "auditor"} {
			response, _ := r.request(token, http.MethodTrace, example, "")
			for method := range strings.FieldsSeq(strings.ReplaceAll(response.Header.Get("Allow"), ",", " ")) {
				routes = append(routes, path+" "+method+" "+token)
			}
		}
	}
	return routes
}

// takesReleasedRequests sends the bodies that have no schema. A field that the relay does not know gets a 400.
func (r *fullRelay) takesReleasedRequests() {
	for _, line := range readListing(r.t, "requests.txt") {
		parts := strings.SplitN(line, " ", 3)
		method, path, body := parts[0], parts[1], parts[2]
		token := "operator"
		if path == "/v1/erasures" {
			token = "auditor"
		}
		if response, answer := r.request(token, method, path, body); response.StatusCode == http.StatusBadRequest {
			r.t.Errorf("%s is refused: %s", line, answer)
		}
		response, _ := r.request(token, method, path, `{"unknown": 1}`)
		if response.StatusCode != http.StatusBadRequest {
			r.t.Errorf("%s gives %s for an unknown field, so a missing one would not show", path, response.Status)
		}
	}
}

// provokeCounters causes one of each thing that is counted by cause, since those metrics appear only then.
func (r *fullRelay) provokeCounters() {
	ctx, cancel := context.WithTimeout(r.t.Context(), patience)
	defer cancel()
	api := handset.API{URL: r.url, Token: "operator"}
	session, err := api.Open(ctx, controller.Session{ID: "s", FloorRules: controller.FloorRules{
		Media: []string{controller.RTP, controller.MSRP},
	}})
	must(r.t, err)
	joinAndPress := func(id string, answer controller.Cause) {
		h, err := handset.Listen("127.0.0.1")
		must(r.t, err)
		r.t.Cleanup(func() { h.Close() })
		who := controller.Participant{ID: id, URI: "sip:" + id + "@example.com", MaxPriority: mbcp.PriorityNormal}
		must(r.t, api.Join(ctx, h, handset.Config{Session: session, Participant: who, Messages: true}))
		must(r.t, h.Press())
		for notice := (handset.Notice{}); notice.What != answer; {
			notice, err = h.Notice(ctx)
			must(r.t, err)
		}
	}
	joinAndPress("alice", controller.FloorDenied) // she is alone
	joinAndPress("bob", controller.FloorGranted)
	r.request("operator", http.MethodPost, "/v1/sessions/s/revoke", "")

	view, err := api.View(ctx, "s")
	must(r.t, err)
	server := view.Participants[0].Server
	msrp, err := url.Parse(server.MSRP)
	must(r.t, err)
	r.send("udp", server.RTP, "from a port that is nobody's")
	r.send("tcp", msrp.Host, "this is not MSRP\r\n\r\n")
	r.send("udp", r.sip, "INVITE sip:nobody@example.com SIP/2.0\r\n"+
		"Via: SIP/2.0/UDP 127.0.0.1;rport;branch=z9hG4bK1\r\n"+
		"From: <sip:a@example.com>;tag=1\r\nTo: <sip:nobody@example.com>\r\nCall-ID: 1\r\nCSeq: 1 INVITE\r\n"+
		"Content-Length: 0\r\n\r\n")
}

func (r *fullRelay) send(network, address, text string) {
	conn, err := net.Dial(network, address)
	must(r.t, err)
	r.t.Cleanup(func() { conn.Close() })
	_, err = fmt.Fprint(conn, text)
	must(r.t, err)
}

// metrics lists the relay's own series, with the names of their labels.
func (r *fullRelay) metrics() (series []string) {
	_, text := r.request("", http.MethodGet, "/metrics", "")
	text = regexp.MustCompile(`="[^"]*"`).ReplaceAllString(text, "")
	return regexp.MustCompile(`(?m)^talkstick_\S+`).FindAllString(text, -1)
}
