package archive

import (
	"errors"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"
)

// dialTimeout is what a host that has died costs, where there are others to try.
const dialTimeout = 3 * time.Second

// Reach returns the URL to call for a relay's address, and the client to call it with. The address
// may list a shard's nodes, with commas between: a call then goes to whichever of them takes it.
func Reach(addresses, ca string) (base string, _ *http.Client) {
	var bases []string
	for address := range strings.SplitSeq(strings.Trim(addresses, ", "), ",") {
		if address = strings.TrimSpace(address); !strings.Contains(address, "://") {
			address = "http://" + address
		}
		bases = append(bases, strings.TrimSuffix(address, "/"))
	}
	transport := newTransport(ca)
	if len(bases) == 1 {
		return bases[0], &http.Client{Transport: transport}
	}
	transport.DialContext = (&net.Dialer{Timeout: dialTimeout}).DialContext
	return bases[0], &http.Client{Transport: &nodes{Transport: transport, bases: bases}}
}

// nodes sends a call to each of a shard's nodes in turn, until one takes it.
type nodes struct {
	*http.Transport
	bases []string
	last  atomic.Int64 // the one that took the last call
}

func (n *nodes) RoundTrip(request *http.Request) (*http.Response, error) {
	path, ours := strings.CutPrefix(request.URL.String(), n.bases[0])
	if !ours || request.Body != nil && request.Body != http.NoBody && request.GetBody == nil {
		return n.Transport.RoundTrip(request)
	}
	var (
		refusal *http.Response // the first, which names the active node or says why there is none
		failure error
	)
	for first, i := int(n.last.Load()), 0; i < len(n.bases); i++ {
		node := (first + i) % len(n.bases)
		response, err := n.send(request, n.bases[node]+path)
		switch op, _ := errors.AsType[*net.OpError](err); {
		case op != nil && op.Op == "dial":
			failure = err
		case err != nil || !anotherMayDoBetter(request, response):
			if n.last.Store(int64(node)); refusal != nil {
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
		return nil, failure
	}
	return refusal, nil
}

// Any call is safe to repeat after a 503. A standby's 404 may only mean that it is a moment behind.
func anotherMayDoBetter(request *http.Request, response *http.Response) bool {
	return response.StatusCode == http.StatusServiceUnavailable || response.StatusCode == http.StatusNotFound && request.Method == http.MethodGet
}

func (n *nodes) send(original *http.Request, to string) (_ *http.Response, err error) {
	request := original.Clone(original.Context())
	if request.URL, err = url.Parse(to); err == nil && request.GetBody != nil {
		request.Body, err = request.GetBody()
	}
	if err != nil {
		return nil, err
	}
	request.Host = ""
	return n.Transport.RoundTrip(request)
}
