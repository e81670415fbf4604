package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/alecthomas/kong"

	"github.com/talkstick/talkstick/cmd/internal/archive"
	"github.com/talkstick/talkstick/relay"
)

const (
	operatorTokenVariable = "TALKSTICK_TOKEN"
	auditorTokenVariable  = "TALKSTICK_AUDIT_TOKEN"
)

// journalFlags say where a command finds the journal.
type journalFlags struct {
	Data string `xor:"journal" placeholder:"DIR" help:"${source_data} (default: ${data})."`
	API  string `xor:"journal" name:"api" placeholder:"URL" help:"${source_api}"`
	File string `xor:"journal" placeholder:"FILE" help:"A journal file instead, such as a handset's own."`

	Shard string `placeholder:"NAME" help:"Ask a running relay for this shard only, instead of all."`
}

var sourceHelp = kong.Vars{
	"source_data":    "Data folder, with or without a relay running on it",
	"source_session": "A session's id, or a group's URI, id or user part. It may be left out for a file with one.",
	"source_api":     "A relay's API instead, with its token in the environment.",
}

func (f *journalFlags) open(ctx context.Context) (archive.Archive, error) {
	source, err := f.locate(ctx)
	if err != nil || f.Shard == "" {
		return source, err
	}
	running, ok := source.(*archive.Remote)
	if !ok {
		source.Close()
		return nil, errors.New("only a running relay can be asked for a shard; " +
			"leave out --shard to read what is here")
	}
	running.OnlyShard(f.Shard)
	return running, nil
}

func (f *journalFlags) locate(ctx context.Context) (archive.Archive, error) {
	if f.File != "" {
		return archive.OpenFile(f.File)
	}
	if f.API != "" {
		return archive.OpenURL(ctx, f.API, os.Getenv(operatorTokenVariable)), nil
	}
	return archive.OpenFolder(ctx, cmp.Or(f.Data, relay.DefaultData))
}

// openSession is open for a command about one session: the one named, or else a file's only one.
func (f *journalFlags) openSession(ctx context.Context, named string) (archive.Archive, string, error) {
	switch {
	case named != "":
		source, err := f.open(ctx)
		return source, named, err
	case f.File == "":
		return nil, "", usageError{errors.New(`expected "<session>"`)}
	}
	file, err := archive.OpenFile(f.File)
	if err != nil {
		return nil, "", err
	}
	if len(file.Sessions) != 1 {
		const problem = "%s holds %d sessions; name one of those that `sessions --file` lists"
		return nil, "", usageError{fmt.Errorf(problem, f.File, len(file.Sessions))}
	}
	return file, file.Sessions[0], nil
}
