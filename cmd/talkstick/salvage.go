package main

import (
	"context"
	"errors"
	"os"
	"path/filepath"

	"github.com/alecthomas/kong"

	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/relay"
)

type salvageCommand struct {
	Data   string `default:"${data}" placeholder:"DIR" help:"${salvage_data} (default: ${data})."`
	Output string `short:"o" required:"" placeholder:"DIR" help:"The folder to make. It must be new, or empty."`
}

var salvageHelp = kong.Vars{
	"salvage_data": "The damaged data folder, with no relay running on it",
}

func (*salvageCommand) Help() string {
	return `Every session that is whole goes to the new folder with its recording and checkpoints, and so do the
ledger, the warrants, the holds and the keys. What is left behind is named. The damaged folder is only read: keep
it.

Example:

	talkstick salvage --data /var/lib/talkstick -o /var/lib/talkstick-salvaged`
}

func (c *salvageCommand) Run(ctx context.Context) error {
	if isWithin(c.Output, c.Data) {
		return usageError{errors.New("--output must be outside the damaged folder")}
	}
	var result *bolt.Salvaged
	err := writeFolder(c.Output, func(dir string) (err error) {
		result, err = relay.Salvage(ctx, c.Data, dir)
		return err
	})
	if err != nil {
		return err
	}
	for _, damage := range result.Damage {
		printLine("Damage: %s.", damage)
	}
	for _, loss := range result.Losses {
		printLine("Loss: %s.", loss)
	}
	if advice, verifiable := tellOfKeys(c.Output); !verifiable {
		printLine("%s is written, but not verified. Sessions recovered: %d. %s", c.Output, result.Sessions, advice)
		return nil
	}
	report, err := verifyFolder(ctx, c.Output)
	if err != nil {
		return err
	}
	for _, problem := range report.Problems {
		printLine("`verify` will report: %s.", problem)
	}
	if len(result.Damage) > 0 {
		printLine("What was destroyed before any checkpoint named it may be missing from this list.")
	}
	printLine("%s is written. Sessions recovered: %d.", c.Output, result.Sessions)
	return nil
}

func isWithin(path, folder string) bool {
	outer, err := os.Stat(folder)
	if err != nil {
		return false
	}
	path, err = filepath.Abs(path)
	if err != nil {
		return false
	}
	for ; path != filepath.Dir(path); path = filepath.Dir(path) {
		if info, err := os.Stat(path); err == nil && os.SameFile(info, outer) {
			return true
		}
	}
	return false
}
