package main

import (
	"cmp"
	"context"
	"os"

	"github.com/talkstick/talkstick/cmd/internal/archive"
	"github.com/talkstick/talkstick/relay"
)

const (
	operatorTokenVariable = "TALKSTICK_TOKEN"
	auditorTokenVariable  = "TALKSTICK_AUDIT_TOKEN"
)

// journalFlags say where a command finds the journal.
type journalFlags struct {
	Data string `xor:"journal" placeholder:"DIR" help:"Data folder, with or without a relay running on it (default: ${data})."`
	API  string `xor:"journal" name:"api" placeholder:"URL" help:"A relay's API instead, with its token in the environment."`
}

// open opens the journal. Behind a URL, it uses the token in the named variable.
func (f *journalFlags) open(ctx context.Context, tokenVariable string) (archive.Archive, error) {
	if f.API != "" {
		return archive.OpenURL(ctx, f.API, os.Getenv(tokenVariable)), nil
	}
	return archive.OpenFolder(ctx, cmp.Or(f.Data, relay.DefaultData))
}
