package relay_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"os/signal"

	"github.com/talkstick/talkstick/relay"
)

// A program can hold a relay of its own. This one serves loopback until it is interrupted.
func ExampleRun() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	err := relay.Run(ctx, relay.Options{
		Data:    "talkstick-data",
		Started: func(url string) { fmt.Println("the API is at", url) },
	})
	if err != nil {
		log.Print(err)
	}
}

func ExampleCheck() {
	fmt.Println(relay.Check(relay.Options{Ports: "42000"}))
	// Output: ports: "42000" is not a range of two ports or more, such as 42000-42063
}
