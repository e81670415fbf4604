package archive

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strconv"
	"strings"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/relay/apiclient"
)

// CAVariable names the file of certificates that verify a relay's API, in place of the system's.
const CAVariable = "TALKSTICK_CA"

// Remote is a journal behind a relay's API. Its errors are worded for the command line.
type Remote struct {
	ctx     context.Context // of the command; a Source's methods take none
	client  apiclient.Client
	shard   string
	release func() error // stops the API that this process serves for a folder without a relay; else nil
}

// OpenURL returns the journal behind a URL or HOST:PORT, or a list of them; see apiclient.New.
func OpenURL(ctx context.Context, addresses, token string) *Remote {
	return OpenClient(ctx, apiclient.New(addresses, token, os.Getenv(CAVariable)))
}

// OpenClient returns the journal behind the relay that a client calls.
func OpenClient(ctx context.Context, client apiclient.Client) *Remote {
	return &Remote{ctx: ctx, client: client}
}

// OnlyShard has every later call ask for one shard, instead of all.
func (r *Remote) OnlyShard(name string) { r.shard = name }

// Do is apiclient.Client.Do.
func (r *Remote) Do(method, path string, body any) (*http.Response, error) {
	response, err := r.client.Do(r.ctx, method, r.withShard(path), body)
	return response, r.explain(err)
}

// Call is apiclient.Client.Call.
func (r *Remote) Call(method, path string, body, answer any) error {
	return r.explain(r.client.Call(r.ctx, method, r.withShard(path), body, answer))
}

func (r *Remote) withShard(path string) string {
	if r.shard == "" {
		return path
	}
	separator := "?"
	if strings.Contains(path, "?") {
		separator = "&"
	}
	return path + separator + "shard=" + url.QueryEscape(r.shard)
}

// explain says what to do about an error, in terms of the commands' flags and variables.
func (r *Remote) explain(err error) error {
	if _, ok := errors.AsType[x509.UnknownAuthorityError](err); ok {
		return fmt.Errorf("the certificate of %s is from an unknown authority; "+
			"set %s to the file that holds that authority's", r.client.URL, CAVariable)
	}
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return fmt.Errorf("no relay answers at %s: %w", r.client.URL, failure.Err)
	}
	if answer, ok := errors.AsType[*apiclient.Error](err); ok {
		return &refusal{status: answer.Status, text: r.describe(answer)}
	}
	return err
}

func (r *Remote) describe(answer *apiclient.Error) string {
	if answer.Status == http.StatusUnauthorized {
		return "the relay refuses the token; set TALKSTICK_TOKEN, or TALKSTICK_AUDIT_TOKEN for the auditor's commands"
	}
	if answer.Problem != "" {
		return answer.Problem
	}
	text := fmt.Sprintf("%s answers %d %s", r.client.URL, answer.Status, http.StatusText(answer.Status))
	if answer.Status == http.StatusBadRequest && strings.HasPrefix(strings.ToLower(r.client.URL), "http://") {
		text += "; if it serves TLS, write https://"
	}
	return text
}

// refusal is an error that the relay answered with.
type refusal struct {
	status int
	text   string
}

func (r *refusal) Error() string { return r.text }

// Is makes a 404 the same as a stream that a folder does not hold.
func (r *refusal) Is(target error) bool {
	return target == journal.ErrNotFound && r.status == http.StatusNotFound
}

func (r *Remote) isUp() bool {
	return r.Call(http.MethodGet, "/healthz", nil, new(struct{})) == nil
}

// Segments implements journal.Source.
func (r *Remote) Segments(stream journal.Stream, from uint64, visit func(*journal.Segment) error) error {
	path := fmt.Sprintf("/v1/sessions/%s/journal?from=%d&content=%t",
		url.PathEscape(stream.Name()), max(from, 1), !stream.IsSession())
	if stream == journal.StartStream(stream.Name()) {
		path = fmt.Sprintf("/v1/sessions/%s/journal?from=%d&start=true", url.PathEscape(stream.Name()), max(from, 1))
	}
	return r.Fetch(path, io.Discard, visit)
}

// Fetch visits the segments of a journal file that a route answers with, and copies its bytes to w.
func (r *Remote) Fetch(path string, w io.Writer, visit func(*journal.Segment) error) error {
	response, err := r.Do(http.MethodGet, path, nil)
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
	err = r.Call(http.MethodGet, "/v1/sessions?"+q.Values().Encode(), nil, &page)
	return page, err
}

// Close implements Archive.
func (r *Remote) Close() error {
	r.client.HTTP.CloseIdleConnections()
	if r.release != nil {
		return r.release()
	}
	return nil
}
