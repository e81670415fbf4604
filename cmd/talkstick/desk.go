package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"io"
	"os"

	"github.com/talkstick/talkstick/cmd/internal/archive"
	"github.com/talkstick/talkstick/relay"
)

// deskFlags say where the compliance commands find the journal.
type deskFlags struct {
	Data string `xor:"journal" placeholder:"DIR" help:"Data folder (default: ${data})."`
	API  string `xor:"journal" name:"api" placeholder:"URL" help:"A relay's API instead, with TALKSTICK_AUDIT_TOKEN in the environment."`
}

func (f *deskFlags) open(ctx context.Context) (*archive.Remote, error) {
	if f.API != "" { // the operator's token opens `key`, and is refused by name for the rest
		return archive.OpenURL(ctx, f.API, cmp.Or(os.Getenv(auditorTokenVariable), os.Getenv(operatorTokenVariable))), nil
	}
	return archive.OpenAPI(ctx, cmp.Or(f.Data, relay.DefaultData))
}

// call makes one call, and decodes its answer unless that is nil.
func (f *deskFlags) call(ctx context.Context, method, path string, body io.Reader, answer any) error {
	desk, err := f.open(ctx)
	if err != nil {
		return err
	}
	defer desk.Close()
	return desk.CallJSON(method, path, body, answer)
}

func jsonBody(fields map[string]string) io.Reader {
	body, _ := json.Marshal(fields) // strings always encode
	return bytes.NewReader(body)
}
