package api

import "net/http"

// Calls that last are kept well below the connections that are allowed, so that they cannot keep out the short ones.
const (
	mostEventStreams = 2048
	mostLongReads    = 64 // each may hold a whole session in memory
)

type handler = func(http.ResponseWriter, *http.Request) error

// atOnce returns what bounds, together, the handlers that it is applied to.
func atOnce(most int, what string) func(handler) handler {
	busy := make(chan struct{}, most)
	return func(handle handler) handler {
		return func(w http.ResponseWriter, r *http.Request) error {
			select {
			case busy <- struct{}{}:
				defer func() { <-busy }()
				return handle(w, r)
			default:
				w.Header().Set("Retry-After", "1")
				return statusErrorf(http.StatusTooManyRequests, "limit reached: this relay serves %s %d at a time", what, most)
			}
		}
	}
}
