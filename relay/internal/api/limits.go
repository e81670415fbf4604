package api

import "net/http"

// Calls that last are kept well below the connections that are allowed, so that they cannot keep out the short ones.
const (
	maxEventStreams = 2048
	maxBoards       = 256
	maxLongReads    = 64 // each may hold a whole session in memory
)

type handler = func(http.ResponseWriter, *http.Request) error

// limitConcurrent returns a wrapper. All the handlers that it wraps share the limit.
func limitConcurrent(most int, what string) func(handler) handler {
	busy := make(chan struct{}, most)
	return func(handle handler) handler {
		return func(w http.ResponseWriter, r *http.Request) error {
			select {
			case busy <- struct{}{}:
				defer func() { <-busy }()
				return handle(w, r)
			default:
				w.Header().Set("Retry-After", "1")
				const problem = "limit reached: this relay serves %s %d at a time"
				return statusErrorf(http.StatusTooManyRequests, problem, what, most)
			}
		}
	}
}
