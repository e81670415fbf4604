package relay_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

func deployFile(t *testing.T, name string) string {
	return string(relaytest.ContentOf(t, "..", "deploy", name))
}

func dashboardQueries(t *testing.T) (queries []string) {
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	relaytest.Must(t, json.Unmarshal([]byte(deployFile(t, "dashboard.json")), &dashboard))
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			queries = append(queries, target.Expr)
		}
	}
	if len(queries) == 0 {
		t.Fatal("the dashboard has no queries")
	}
	return queries
}

func promtool(t *testing.T, input string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), relaytest.Needs(t, "promtool"), args...)
	cmd.Stdin = strings.NewReader(input)
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("promtool %s: %v\n%s", strings.Join(args, " "), err, output)
	}
}

func TestAFreshRelayHasEverySeriesThatTheAlertsAndTheDashboardName(t *testing.T) {
	t.Parallel()
	settings, _, _ := relaytest.LoopbackCertificate(t)
	r := relaytest.StartCluster(t, 1).Relay("a", "", "--config", settings).Start()
	scraped := r.Call(http.StatusOK, http.MethodGet, "/metrics", "")

	named := deployFile(t, "alerts.yaml") + deployFile(t, "dashboard.json")
	for _, name := range regexp.MustCompile(`\b(talkstick|process|go)_\w+`).FindAllString(named, -1) {
		if !strings.Contains(scraped, "\n"+name+" ") && !strings.Contains(scraped, "\n"+name+"{") {
			t.Errorf("there is no metric %s", name)
		}
	}
	for _, selector := range regexp.MustCompile(`(\w+){cause=~?"(.*?)"`).FindAllStringSubmatch(named, -1) {
		for cause := range strings.SplitSeq(selector[2], "|") {
			relaytest.Contains(t, scraped, fmt.Sprintf("\n%s{cause=%q} 0\n", selector[1], cause))
		}
	}
	relaytest.Contains(t, scraped, `sip_refused_total{cause="403"} 0`, `msrp_dropped_total{cause="never_bound"} 0`)
	promtool(t, scraped, "check", "metrics")
}

func TestEachAlertIsQuietAndThenFires(t *testing.T) {
	t.Parallel()
	cases := deployFile(t, "alerts_test.yaml")
	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(deployFile(t, "alerts.yaml"), -1) {
		if strings.Count(cases, `alertname="`+alert[1]+`"`) < 2 {
			t.Errorf("%s needs a case in which it is quiet, and one in which it fires", alert[1])
		}
	}
	promtool(t, "", "check", "config", "../deploy/prometheus.yaml")
	promtool(t, "", "test", "rules", "../deploy/alerts_test.yaml")
}

func TestTheDashboardsQueriesArePromQL(t *testing.T) {
	t.Parallel()
	rules := "groups:\n- name: dashboard\n  rules:\n"
	for i, query := range dashboardQueries(t) {
		query = strings.ReplaceAll(query, "$__rate_interval", "1m")
		rules += fmt.Sprintf("  - {record: query%d, expr: %q}\n", i, query)
	}
	promtool(t, "", "check", "rules", relaytest.FileWith(t, "rules.yaml", rules))
}

func TestTheCertificatesExpiryFollowsARenewal(t *testing.T) {
	t.Parallel()
	const series = "certificate_expiry_timestamp_seconds"
	first := time.Now().Add(time.Hour)
	second := first.Add(90 * 24 * time.Hour)
	certificate, key, _ := relaytest.LoopbackKeyPairUntil(t, first)
	settings := fmt.Sprintf("tls: {cert: %q, key: %q}\n", certificate, key)
	r := relaytest.Start(t, "--config", relaytest.FileWith(t, "settings.yaml", settings))
	if got := r.Metric(series); got != float64(first.Unix()) {
		t.Errorf("the expiry is %.0f, not %d", got, first.Unix())
	}

	newCertificate, newKey, _ := relaytest.LoopbackKeyPairUntil(t, second)
	relaytest.Must(t, os.Rename(newCertificate, certificate))
	relaytest.Must(t, os.Rename(newKey, key))
	relaytest.Eventually(t, "the expiry is the new one", func() bool {
		return r.Metric(series) == float64(second.Unix())
	})
}
