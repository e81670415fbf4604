package main

import (
	"cmp"
	"context"
	"os"

	"github.com/alecthomas/kong"

	"github.com/talkstick/talkstick/cmd/internal/archive"
	"github.com/talkstick/talkstick/relay"
)

// complianceFlags say where the compliance commands find the journal.
type complianceFlags struct {
	Data string `xor:"journal" placeholder:"DIR" help:"Data folder (default: ${data})."`
	API  string `xor:"journal" name:"api" placeholder:"URL" help:"${compliance_api}"`
}

var complianceHelp = kong.Vars{
	"compliance_api": "A relay's API instead, with TALKSTICK_AUDIT_TOKEN in the environment.",
}

func (f *complianceFlags) open(ctx context.Context) (*archive.Remote, error) {
	if f.API != "" {
		// The operator's token is enough for `key`. For the rest, the relay then says that it is the wrong one.
		token := cmp.Or(os.Getenv(auditorTokenVariable), os.Getenv(operatorTokenVariable))
		return archive.OpenURL(ctx, f.API, token), nil
	}
	return archive.OpenAPI(ctx, cmp.Or(f.Data, relay.DefaultData))
}

// call makes one call, and decodes its answer unless that is nil.
func (f *complianceFlags) call(ctx context.Context, method, path string, body, answer any) error {
	api, err := f.open(ctx)
	if err != nil {
		return err
	}
	defer api.Close()
	return api.Call(method, path, body, answer)
}
