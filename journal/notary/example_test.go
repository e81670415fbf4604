package notary_test

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/journal/notary"
)

func Example() {
	dir, _ := os.MkdirTemp("", "notary")
	defer os.RemoveAll(dir) //nolint:errcheck // an example
	store, _ := bolt.Open(dir, bolt.Options{})
	defer store.Close()

	now := func() controller.Time { return controller.TimeOf(time.Now()) }
	write := func(changes []journal.Change) error {
		batch, err := journal.NewBatch(store, now(), changes)
		if err != nil {
			return err
		}
		return store.Append(batch)
	}
	key, _ := notary.ParseKey(notary.NewSecret())
	introduction, _ := key.Endorse(nil, key.Public(), now())
	_ = write([]journal.Change{
		{Stream: notary.KeysStream, Data: []byte(introduction)}, {Stream: "notes/a", Data: []byte("one entry")},
	})

	n := notary.Notary{Store: store, Key: key, Now: now, Write: write}
	fmt.Println(n.Sign("notes/a"), n.Flush())

	_ = write([]journal.Change{{Stream: "notes/a", Drop: true}}) // behind the notary's back
	report, _ := notary.Verify(context.Background(), store, notary.VerifyOptions{Keys: []string{key.Public()}})
	fmt.Printf("%.18s\n", report.Problems[0])
	// Output:
	// <nil> <nil>
	// notes/a is missing
}
