package apiclient_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/talkstick/talkstick/relay/apiclient"
)

// Open a session on whichever of a shard's two nodes is active.
func Example() {
	standby := node(http.StatusServiceUnavailable, `{"error": "this is a standby"}`)
	defer standby.Close()
	active := node(http.StatusCreated, `{"id": "fire-1", "state": "idle"}`)
	defer active.Close()

	client := apiclient.New(standby.URL+","+active.URL, "the operator's token", "")
	var session struct{ ID, State string }
	err := client.Call(context.Background(), http.MethodPost, "/v1/sessions", map[string]any{"id": "fire-1"}, &session)
	if err != nil {
		log.Panic(err)
	}
	fmt.Println(session.ID, "is", session.State)
	// Output: fire-1 is idle
}

// node stands in for a relay.
func node(status int, answer string) *httptest.Server {
	return httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		fmt.Fprint(w, answer)
	}))
}
