package apiclient

import (
	"errors"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"
)

// dialTimeout is how long a dead host may hold up a call, when there are other nodes to try.
const dialTimeout = 3 * time.Second

// shardTransport sends a request to each of a shard's nodes in turn, until one takes it.
type shardTransport struct {
	*http.Transport
	urls []string     // requests are addressed to the first
	last atomic.Int64 // the node that took the last request, which is tried first
}

func (t *shardTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	path, forShard := strings.CutPrefix(request.URL.String(), t.urls[0])
	if !forShard || !canResend(request) {
		return t.Transport.RoundTrip(request)
	}
	var (
		refusal *http.Response // the first, which names the active node or says why there is none
		dialErr error
	)
	first := int(t.last.Load())
	for i := range t.urls {
		node := (first + i) % len(t.urls)
		response, err := t.sendTo(t.urls[node]+path, request)
		switch {
		case isDialError(err):
			dialErr = err
		case err != nil || !worthAnotherNode(request, response):
			t.last.Store(int64(node))
			if refusal != nil {
				refusal.Body.Close()
			}
			return response, err
		case refusal == nil:
			refusal = response
		default:
			response.Body.Close()
		}
	}
	if refusal == nil {
		return nil, dialErr
	}
	return refusal, nil
}

func canResend(request *http.Request) bool {
	return request.Body == nil || request.Body == http.NoBody || request.GetBody != nil
}

// isDialError reports a failure that came before anything was sent.
func isDialError(err error) bool {
	failure, ok := errors.AsType[*net.OpError](err)
	return ok && failure.Op == "dial"
}

// Any call is safe to repeat after a 503. A standby's 404 may only mean that it is a moment behind.
func worthAnotherNode(request *http.Request, response *http.Response) bool {
	return response.StatusCode == http.StatusServiceUnavailable ||
		response.StatusCode == http.StatusNotFound && request.Method == http.MethodGet
}

func (t *shardTransport) sendTo(address string, original *http.Request) (*http.Response, error) {
	target, err := url.Parse(address)
	if err != nil {
		return nil, err
	}
	request := original.Clone(original.Context())
	request.URL = target
	request.Host = ""
	if request.GetBody != nil {
		request.Body, err = request.GetBody()
		if err != nil {
			return nil, err
		}
	}
	return t.Transport.RoundTrip(request)
}
