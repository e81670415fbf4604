package api

import (
	"net/http"
	"net/http/httptest"
	"testing"
)

func TestCallsBeyondTheLimitAreRefusedUntilOneEnds(t *testing.T) {
	var (
		limited handler
		depth   int
	)
	limited = limitConcurrent(3, "these")(func(w http.ResponseWriter, r *http.Request) error {
		depth++
		return limited(w, r)
	})
	for range 2 {
		depth = 0
		if err := limited(httptest.NewRecorder(), nil); statusOf(err) != http.StatusTooManyRequests || depth != 3 {
			t.Errorf("after %d calls at once: %v", depth, err)
		}
	}
}
