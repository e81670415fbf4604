package archive

import (
	"cmp"
	"context"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strconv"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
)

// Remote is a journal behind a relay's API.
type Remote struct {
	ctx        context.Context // of the command; a Source's methods take none
	client     *http.Client
	url, token string
	shard      string
	release    func() error // if set, of what serves the client
}

// OpenURL returns the journal behind a URL or HOST:PORT, or a list of them; see Reach.
func OpenURL(ctx context.Context, address, token string) *Remote {
	base, client := Reach(address, os.Getenv(CAVariable))
	return &Remote{ctx: ctx, client: client, url: base, token: token}
}

// Refusal is an error that the relay answered with.
type Refusal struct {
	Status  int
	Problem string `json:"error"`
}

func (r *Refusal) Error() string {
	if r.Status == http.StatusUnauthorized {
		return "the relay refuses the token; set TALKSTICK_TOKEN, or TALKSTICK_AUDIT_TOKEN for the auditor's commands"
	}
	return r.Problem
}

// Is makes a 404 the same as a stream that a folder does not hold.
func (r *Refusal) Is(target error) bool {
	return target == journal.ErrNotFound && r.Status == http.StatusNotFound
}

// Call makes a request, and turns any answer but a success into a *Refusal.
func (r *Remote) Call(method, path string, body io.Reader) (*http.Response, error) {
	request, err := http.NewRequestWithContext(r.ctx, method, r.url+path, body)
	if err != nil {
		return nil, err
	}
	r.narrow(request.URL)
	request.Header.Set("Authorization", "Bearer "+r.token)
	response, err := r.client.Do(request)
	if _, unknown := errors.AsType[x509.UnknownAuthorityError](err); unknown {
		return nil, fmt.Errorf("the certificate of %s is from an unknown authority; set %s to the file that holds that authority's", r.url, CAVariable)
	}
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return nil, fmt.Errorf("no relay answers at %s: %w", r.url, failure.Err)
	}
	if err != nil || response.StatusCode/100 == 2 {
		return response, err
	}
	defer response.Body.Close()
	refusal := &Refusal{Status: response.StatusCode}
	_ = json.NewDecoder(io.LimitReader(response.Body, 64<<10)).Decode(refusal) // a proxy's error page is not JSON
	if refusal.Problem == "" && refusal.Status == http.StatusBadRequest && request.URL.Scheme == "http" {
		refusal.Problem = r.url + " answers " + response.Status + "; if it serves TLS, write https://"
	}
	refusal.Problem = cmp.Or(refusal.Problem, r.url+" answers "+response.Status)
	return nil, refusal
}

// CallJSON is Call for an answer in JSON, or with a nil answer for none.
func (r *Remote) CallJSON(method, path string, body io.Reader, answer any) error {
	response, err := r.Call(method, path, body)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if answer == nil {
		return nil
	}
	if err := json.NewDecoder(response.Body).Decode(answer); err != nil {
		return fmt.Errorf("%s does not answer as a relay does: %w", r.url, err)
	}
	return nil
}

func (r *Remote) answers() bool {
	return r.CallJSON(http.MethodGet, "/healthz", nil, new(struct{})) == nil
}

// Segments implements journal.Source.
func (r *Remote) Segments(stream journal.Stream, from uint64, visit func(*journal.Segment) error) error {
	path := fmt.Sprintf("/v1/sessions/%s/journal?from=%d&content=%t", url.PathEscape(stream.Name()), max(from, 1), !stream.IsSession())
	return r.Fetch(path, io.Discard, visit)
}

// Fetch visits the segments of a journal file that a route answers with, and copies its bytes to w.
func (r *Remote) Fetch(path string, w io.Writer, visit func(*journal.Segment) error) error {
	response, err := r.Call(http.MethodGet, path, nil)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	err = journal.ReadFile(io.TeeReader(response.Body, w), visit)
	if !errors.Is(err, journal.ErrDamaged) && !errors.Is(err, journal.ErrNotJournal) {
		return err
	}
	if cause, unquoteErr := strconv.Unquote(response.Trailer.Get("Talkstick-Error")); unquoteErr == nil {
		return remoteDamage(cause)
	}
	return err
}

// remoteDamage is the relay's own account of why it could not send the rest.
type remoteDamage string

func (d remoteDamage) Error() string { return string(d) }

func (remoteDamage) Unwrap() error { return journal.ErrDamaged }

// List implements Archive.
func (r *Remote) List(q projector.Query) (page projector.Page, err error) {
	err = r.CallJSON(http.MethodGet, "/v1/sessions?"+q.Values().Encode(), nil, &page)
	return page, err
}

// Close implements Archive.
func (r *Remote) Close() error {
	r.client.CloseIdleConnections()
	if r.release != nil {
		return r.release()
	}
	return nil
}
