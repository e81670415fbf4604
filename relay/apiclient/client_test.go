package apiclient_test

import (
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/talkstick/talkstick/relay/apiclient"
)

// echo answers with what it was sent, as a JSON string.
func echo(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	parts := []string{r.Method, r.RequestURI, r.Header.Get("Authorization"), r.Header.Get("Content-Type"), string(body)}
	fmt.Fprintf(w, "%q", strings.Join(parts, "|"))
}

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

// refusing returns the URL of a node that gives one status, and its count of calls.
func refusing(t *testing.T, status int, body string) (string, *atomic.Int64) {
	calls := new(atomic.Int64)
	return serve(t, func(w http.ResponseWriter, _ *http.Request) {
		calls.Add(1)
		http.Error(w, body, status)
	}), calls
}

// stopped returns the URL of a node that is down.
func stopped() string {
	server := httptest.NewServer(nil)
	server.Close()
	return server.URL
}

func TestRequestCarriesTheTokenAndTheBody(t *testing.T) {
	client := apiclient.New(" "+strings.TrimPrefix(serve(t, echo), "http://")+"/ ,", "secret", "")
	for want, body := range map[string]any{
		`POST /a?b|Bearer secret||`:                        nil,
		`POST /a?b|Bearer secret||as: it is`:               strings.NewReader("as: it is"),
		`POST /a?b|Bearer secret|application/json|{"n":1}`: map[string]int{"n": 1},
	} {
		var got string
		err := client.Call(t.Context(), http.MethodPost, "/a?b", body, &got)
		if err != nil || strings.Replace(got, "|", " ", 1) != want {
			t.Errorf("want %s, got %s, %v", want, got, err)
		}
	}
}

func TestRefusalKeepsItsStatusAndReason(t *testing.T) {
	for body, want := range map[string]apiclient.Error{
		`{"error": "no such session"}`: {Status: http.StatusNotFound, Problem: "no such session"},
		`<html>A proxy's page</html>`:  {Status: http.StatusBadGateway},
	} {
		address, _ := refusing(t, want.Status, body)
		err := apiclient.Client{URL: address}.Call(t.Context(), http.MethodGet, "/", nil, nil)
		if got, ok := errors.AsType[*apiclient.Error](err); !ok || *got != want {
			t.Errorf("%s gives %v", body, err)
		}
	}
}

func TestAnswerThatIsNotJSONIsNamed(t *testing.T) {
	address, _ := refusing(t, http.StatusOK, "<html>")
	err := apiclient.Client{URL: address}.Call(t.Context(), http.MethodGet, "/", nil, new(struct{}))
	if !strings.Contains(fmt.Sprint(err), address+" does not answer as a relay does") {
		t.Error(err)
	}
}

func TestCallFindsTheActiveNodeAndStaysThere(t *testing.T) {
	standby, standbyCalls := refusing(t, http.StatusServiceUnavailable, "")
	client := apiclient.New(stopped()+","+standby+","+serve(t, echo), "", "")
	for range 2 {
		var got string
		err := client.Call(t.Context(), http.MethodPost, "/", "body", &got)
		if err != nil || !strings.HasSuffix(got, `"body"`) {
			t.Fatalf("got %s, %v", got, err)
		}
	}
	if standbyCalls.Load() != 1 {
		t.Errorf("the standby was called %d times", standbyCalls.Load())
	}
}

func TestOnlyWhatIsSafeIsRepeated(t *testing.T) {
	for _, c := range []struct {
		method   string
		status   int
		body     any
		repeated bool
	}{
		{http.MethodGet, http.StatusNotFound, nil, true},
		{http.MethodDelete, http.StatusNotFound, nil, false},
		{http.MethodPost, http.StatusInternalServerError, nil, false},
		{http.MethodPost, http.StatusServiceUnavailable, io.MultiReader(strings.NewReader("read once")), false},
	} {
		first, _ := refusing(t, c.status, "")
		err := apiclient.New(first+","+serve(t, echo), "", "").Call(t.Context(), c.method, "/", c.body, nil)
		if (err == nil) != c.repeated {
			t.Errorf("%s after a %d gives %v", c.method, c.status, err)
		}
	}
}

func TestShardWithNoActiveNodeGivesTheFirstRefusal(t *testing.T) {
	a, _ := refusing(t, http.StatusServiceUnavailable, `{"error": "first"}`)
	b, _ := refusing(t, http.StatusServiceUnavailable, `{"error": "second"}`)
	err := apiclient.New(a+","+b+","+stopped(), "", "").Call(t.Context(), http.MethodPost, "/", nil, nil)
	if refusal, ok := errors.AsType[*apiclient.Error](err); !ok || refusal.Problem != "first" {
		t.Error(err)
	}
	err = apiclient.New(stopped()+","+stopped(), "", "").Call(t.Context(), http.MethodPost, "/", nil, nil)
	if _, ok := errors.AsType[*url.Error](err); !ok {
		t.Errorf("with every node down: %v", err)
	}
}

func TestCAFileDecidesWhomToTrust(t *testing.T) {
	server := httptest.NewUnstartedServer(http.HandlerFunc(echo))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	file := func(content []byte) string {
		path := filepath.Join(t.TempDir(), "ca.pem")
		if err := os.WriteFile(path, content, 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	trusted := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})
	for want, caFile := range map[string]string{
		"<nil>":                file(trusted),
		"x509":                 "",
		"holds no certificate": file([]byte("junk")),
		"missing.pem":          filepath.Join(t.TempDir(), "missing.pem"),
	} {
		err := apiclient.New(server.URL, "", caFile).Call(t.Context(), http.MethodGet, "/", nil, nil)
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("want %s, got %v", want, err)
		}
		err = apiclient.New(serve(t, echo), "", caFile).Call(t.Context(), http.MethodGet, "/", nil, nil)
		if err != nil {
			t.Errorf("plain HTTP needs no certificate: %v", err)
		}
	}
}
