package main

import (
	"context"
	"io"
	"log/slog"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/cmd/internal/child"
	"github.com/talkstick/talkstick/cmd/internal/natsd"
	"github.com/talkstick/talkstick/relay"
)

// fullRelay runs within the test, with SIP and as the active node of a shard, so that it has every route and metric.
type fullRelay struct {
	t   *testing.T
	url string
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
	r := &fullRelay{t: t, url: "http://" + options.API}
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

// metrics lists the relay's own series, with the names of their labels.
func (r *fullRelay) metrics() (series []string) {
	_, text := r.request("", http.MethodGet, "/metrics", "")
	text = regexp.MustCompile(`="[^"]*"`).ReplaceAllString(text, "")
	return regexp.MustCompile(`(?m)^talkstick_\S+`).FindAllString(text, -1)
}
