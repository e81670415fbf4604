package main

import (
	"context"
	"errors"
	"os"
	"path/filepath"

	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/relay"
)

type salvageCommand struct {
	Data   string `default:"${data}" placeholder:"DIR" help:"The damaged data folder, with no relay running on it (default: ${data})."`
	Output string `short:"o" required:"" placeholder:"DIR" help:"The folder to make. It must be new, or empty."`
}

func (*salvageCommand) Help() string {
	return `Every session that is whole goes to the new folder with its recording and checkpoints, and so do the ledger, the warrants, the holds and the keys. What is left behind is named. The damaged folder is only read: keep it.

Example:

	talkstick salvage --data /var/lib/talkstick -o /var/lib/talkstick-salvaged`
}

func (c *salvageCommand) Run(ctx context.Context) error {
	if isWithin(c.Output, c.Data) {
		return wrongCall{errors.New("--output must be outside the damaged folder")}
	}
	var result *bolt.Salvaged
	err := makeFolder(c.Output, func(dir string) (err error) {
		result, err = relay.Salvage(ctx, c.Data, dir)
		return err
	})
	if err != nil {
		return err
	}
	for _, damage := range result.Damage {
		say("Damage: %s.", damage)
	}
	for _, loss := range result.Losses {
		say("Loss: %s.", loss)
	}
	report, err := verifyFolder(ctx, c.Output)
	if err != nil {
		return err
	}
	for _, problem := range report.Problems {
		say("`verify` will report: %s.", problem)
	}
	if len(result.Damage) > 0 {
		say("What was destroyed before any checkpoint named it may be missing from this list.")
	}
	say("%s is written. Sessions recovered: %d.", c.Output, result.Sessions)
	return nil
}

func isWithin(path, folder string) bool {
	outer, err := os.Stat(folder)
	for path, _ = filepath.Abs(path); err == nil && path != filepath.Dir(path); path = filepath.Dir(path) {
		if info, err := os.Stat(path); err == nil && os.SameFile(info, outer) {
			return true
		}
	}
	return false
}
