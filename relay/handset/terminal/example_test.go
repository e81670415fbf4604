package terminal_test

import (
	"context"
	"log"
	"os"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/handset"
	"github.com/talkstick/talkstick/relay/handset/terminal"
)

// Play an announcement in a session on a running relay, and leave.
func ExampleRun() {
	err := terminal.Run(context.Background(), terminal.Options{
		API:     handset.API{URL: "http://127.0.0.1:7700", Token: os.Getenv("TALKSTICK_TOKEN")},
		Session: "fire-1",
		Participant: controller.Participant{
			ID: "siren", URI: "sip:siren@example.com", MaxPriority: mbcp.PriorityHigh, Queuing: true,
		},
		Talk:   "announcement.wav",
		Batch:  true,
		Stderr: os.Stderr,
	})
	if err != nil {
		log.Fatal(err)
	}
}
