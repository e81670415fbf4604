package handset_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay"
	"github.com/talkstick/talkstick/relay/handset"
)

// startRelay runs a relay in this process, on the first free ports that it draws.
func startRelay() (api handset.API, stop func()) {
	data, err := os.MkdirTemp("", "relay")
	must(err)
	ctx, cancel := context.WithCancel(context.Background())
	started, stopped := make(chan string), make(chan error)
	for {
		port := 18000 + 2*rand.N(500)
		go func() {
			stopped <- relay.Run(ctx, relay.Options{
				Data: data, API: "127.0.0.1:0", Ports: fmt.Sprintf("%d-%d", port, port+1), Token: "token",
				Started: func(url string) { started <- url },
			})
		}()
		select {
		case url := <-started:
			return handset.API{URL: url, Token: "token"}, func() {
				cancel()
				must(errors.Join(<-stopped, os.RemoveAll(data)))
			}
		case err := <-stopped:
			if !errors.Is(err, syscall.EADDRINUSE) {
				must(err)
			}
		}
	}
}

func twoOnARelay(timers controller.Timers) (alice, bob *handset.Handset, stop func()) {
	api, stopRelay := startRelay()
	timers.T19 = controller.Duration(time.Hour)
	rules := controller.FloorRules{Media: []string{controller.MSRP}, Timers: timers}
	session, err := api.Open(context.Background(), controller.Session{ID: "s", FloorRules: rules})
	must(err)
	join := func(id string) *handset.Handset {
		h, err := handset.Listen("127.0.0.1")
		must(err)
		who := controller.Participant{ID: id, URI: "sip:" + id + "@example.com", MaxPriority: mbcp.PriorityNormal}
		must(api.Join(context.Background(), h, handset.Config{Session: session, Messages: true, Participant: who}))
		return h
	}
	alice, bob = join("alice"), join("bob")
	return alice, bob, func() {
		must(errors.Join(alice.Close(), bob.Close()))
		stopRelay()
	}
}

func TestMessageNeedsPermission(t *testing.T) {
	alice, _, stop := twoOnARelay(controller.Timers{})
	defer stop()
	if _, err := alice.SendMessage(t.Context(), handset.Text("hi")); !errors.As(err, new(*handset.RefusedError)) {
		t.Errorf("without the floor, SendMessage gives %v", err)
	}
	if err := alice.Send([]byte{0}, 0); !errors.Is(err, handset.ErrNoVoice) {
		t.Errorf("on a floor for messages, Send gives %v", err)
	}
}

func TestFloorIsKeptUntilTheLastResponse(t *testing.T) {
	for state, timers := range map[controller.State]controller.Timers{
		controller.HasPermission: {T18: controller.Duration(time.Hour)},
		controller.PendingRevoke: {T18: controller.Duration(time.Second), T3: controller.Duration(time.Hour)},
	} {
		t.Run(string(state), func(t *testing.T) {
			t.Parallel()
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			alice, bob, stop := twoOnARelay(timers)
			defer stop()
			check := func(_ any, err error) {
				t.Helper()
				if err != nil {
					t.Fatal(err)
				}
			}
			check(nil, alice.Press())
			check(alice.Wait(ctx, controller.HasPermission))
			body, feed := io.Pipe()
			sent := make(chan error, 1)
			go func() {
				_, err := alice.SendMessage(ctx, handset.Message{Filename: "plan é.txt", Body: body})
				sent <- errors.Join(err, body.Close())
			}()
			check(io.WriteString(feed, "first "))
			check(alice.Wait(ctx, state))
			if state == controller.HasPermission {
				check(nil, alice.Release())
			}
			if now := alice.State(); now != state {
				t.Fatalf("in mid-message the handset is in %s", now)
			}
			check(io.WriteString(feed, "last"))
			check(nil, errors.Join(feed.Close(), <-sent))
			check(alice.Wait(ctx, controller.HasNoPermission))

			message, err := bob.Receive(ctx)
			check(nil, err)
			text, err := io.ReadAll(message.Body)
			if string(text) != "first last" || message.Filename != "plan é.txt" || err != nil {
				t.Errorf("bob got %q as %q, %v", text, message.Filename, err)
			}
		})
	}
}
