package handset_test

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/relay/handset"
)

// Send a text, read it at the other end, and learn that it has arrived.
func ExampleHandset_SendMessage() {
	ctx := context.Background()
	alice, bob, stop := twoOnARelay(controller.Timers{}) // each has joined with Config.Messages
	defer stop()

	must(alice.Press())
	_, err := alice.Wait(ctx, controller.HasPermission)
	must(err)
	_, err = alice.SendMessage(ctx, handset.Text("Use the north gate"))
	must(err)
	must(alice.Release())

	message, err := bob.Receive(ctx)
	must(err)
	text, err := io.ReadAll(message.Body)
	must(err)
	fmt.Printf("%s\n", text)

	for {
		notice, err := alice.Notice(ctx)
		must(err)
		if notice.What == controller.FinalReport {
			fmt.Println(notice.Report.Comment)
			return
		}
	}
	// Output:
	// Use the north gate
	// Delivered to 1 of 1
}

// Keep a journal, and read it back as `talkstick replay --file` does.
func ExampleJournal() {
	folder, err := os.MkdirTemp("", "handset")
	must(err)
	defer func() { must(os.RemoveAll(folder)) }()
	path := filepath.Join(folder, "alice.journal")

	record, err := handset.CreateJournal(path)
	must(err)
	h, err := handset.Listen("127.0.0.1")
	must(err)
	config := handset.Config{Session: controller.Session{ID: "fire-1"}, Observe: record.Observe}
	must(h.Start(config, handset.Answer{Server: h.Link()})) // with itself in place of a server
	must(h.Close())
	must(record.Close())

	file := journal.File(path)
	_, err = projector.Replay(file, "fire-1", projector.Forever, func(_ *projector.Session, e *journal.Entry) error {
		if e.Action != nil {
			fmt.Println(e.Action)
		}
		return nil
	})
	must(err)
	// Output:
	// U: start_stop -> has_no_permission (joined)
	// U: has_no_permission -> releasing (session_released)
	// U: releasing -> start_stop (session_released)
	// session ended (session_released)
}
