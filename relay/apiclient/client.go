// Package apiclient calls a relay's HTTP API, whose routes are in docs/openapi.yaml. It adds the token, encodes and
// decodes JSON, turns a refusal into an *Error, and finds the node of a shard that takes a call.
//
// A call goes to a further node only where repeating it is safe. Start reading at Client.Call.
package apiclient

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
)

const (
	// maxAnswer is room for a session with the most participants that there can be.
	maxAnswer  = 64 << 20
	maxRefusal = 64 << 10
)

// Client is the API of one relay, or of one shard. It may be used from several goroutines.
type Client struct {
	URL   string       // such as http://127.0.0.1:7700
	Token string       // the operator's, the auditor's or a user's
	HTTP  *http.Client // nil means http.DefaultClient
}

// New returns a client for a URL or HOST:PORT, or for a list of a shard's nodes with commas between:
// each call then goes to whichever of them takes it.
//
// caFile is as for TLSConfig. If it cannot be used, each call over TLS fails with the reason.
func New(addresses, token, caFile string) Client {
	var urls []string
	for address := range strings.SplitSeq(strings.Trim(addresses, ", "), ",") {
		address = strings.TrimSpace(address)
		if !strings.Contains(address, "://") {
			address = "http://" + address
		}
		urls = append(urls, strings.TrimSuffix(address, "/"))
	}
	transport := newTransport(caFile)
	client := Client{URL: urls[0], Token: token, HTTP: &http.Client{Transport: transport}}
	if len(urls) > 1 {
		transport.DialContext = (&net.Dialer{Timeout: dialTimeout}).DialContext
		client.HTTP.Transport = &shardTransport{Transport: transport, urls: urls}
	}
	return client
}

// Error is an answer whose status is not 2xx.
type Error struct {
	Status  int
	Problem string // the relay's reason; empty if something else answered, such as a proxy
}

func (e *Error) Error() string {
	return fmt.Sprintf("the relay answered %d: %q", e.Status, cmp.Or(e.Problem, http.StatusText(e.Status)))
}

// Call is Do for a route that answers in JSON. It decodes that into answer, unless answer is nil.
func (c Client) Call(ctx context.Context, method, path string, body, answer any) error {
	response, err := c.Do(ctx, method, path, body)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer))
	if err != nil {
		return fmt.Errorf("the answer of %s did not arrive whole: %w", c.URL, err)
	}
	if answer == nil {
		return nil
	}
	if err := json.Unmarshal(text, answer); err != nil {
		return fmt.Errorf("%s does not answer as a relay does: %w", c.URL, err)
	}
	return nil
}

// Do sends a request, and returns a successful response, whose body the caller closes. A refusal is
// an *Error, and a failure to reach the relay a *url.Error. A body that is an io.Reader is sent
// as it is, and any other that is not nil as JSON.
func (c Client) Do(ctx context.Context, method, path string, body any) (*http.Response, error) {
	request, err := c.newRequest(ctx, method, path, body)
	if err != nil {
		return nil, err
	}
	response, err := cmp.Or(c.HTTP, http.DefaultClient).Do(request)
	if err != nil {
		return nil, err
	}
	if response.StatusCode/100 == 2 {
		return response, nil
	}
	defer response.Body.Close()
	var refusal struct{ Error string }
	_ = json.NewDecoder(io.LimitReader(response.Body, maxRefusal)).Decode(&refusal) // a proxy's error page is not JSON
	return nil, &Error{Status: response.StatusCode, Problem: refusal.Error}
}

func (c Client) newRequest(ctx context.Context, method, path string, body any) (*http.Request, error) {
	reader, isReader := body.(io.Reader)
	isJSON := body != nil && !isReader
	if isJSON {
		encoded, err := json.Marshal(body)
		if err != nil {
			return nil, fmt.Errorf("encoding the request: %w", err)
		}
		reader = bytes.NewReader(encoded)
	}
	request, err := http.NewRequestWithContext(ctx, method, strings.TrimSuffix(c.URL, "/")+path, reader)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+c.Token)
	if isJSON {
		request.Header.Set("Content-Type", "application/json")
	}
	return request, nil
}
