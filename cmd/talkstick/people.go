package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"strings"

	"github.com/talkstick/talkstick/projector/replay"
)

// This file holds what the commands for users, groups and registrations share.

// listFlags are those of a command that lists what a running relay holds.
type listFlags struct {
	activeFlags
	Format string `enum:"text,json" default:"text" help:"text or json."`
}

// list prints a route's answer as it is, or decodes it and prints a table of its rows.
func (f *listFlags) list(ctx context.Context, path string, answer any, heading string, rows func() [][]string) error {
	var raw json.RawMessage
	if err := f.call(ctx, http.MethodGet, path, nil, &raw); err != nil {
		return err
	}
	if f.Format == "json" {
		_, err := fmt.Fprintf(os.Stdout, "%s\n", raw)
		return err
	}
	if err := json.Unmarshal(raw, answer); err != nil {
		return err
	}
	return printTable(heading, rows())
}

// setFlag reaches every key that the settings file has, also those without a flag of their own.
type setFlag struct {
	Set []string `sep:"none" placeholder:"KEY=VALUE" help:"Any other key of the settings file. It may be repeated."`
}

// fields is the body of a call.
type fields map[string]any

// give sets a field unless its flag was left out.
func give[T any](f fields, name string, flag *T) {
	if flag != nil {
		f[name] = *flag
	}
}

// fields returns what --set says. A value is JSON if it can be, and otherwise text. A dot in a key nests.
func (s *setFlag) fields() (fields, error) {
	all := fields{}
	for _, pair := range s.Set {
		key, text, found := strings.Cut(pair, "=")
		if !found {
			return nil, usageError{fmt.Errorf("--set: %q is not KEY=VALUE, such as timers.t2=60s", pair)}
		}
		steps := strings.Split(key, ".")
		object := all
		for _, step := range steps[:len(steps)-1] {
			inner, _ := object[step].(fields)
			if inner == nil {
				inner = fields{}
				object[step] = inner
			}
			object = inner
		}
		var value any = text
		if json.Valid([]byte(text)) {
			value = json.RawMessage(text)
		}
		object[steps[len(steps)-1]] = value
	}
	return all, nil
}

// named gives a new user or group its id and URI. The name is either one, and the other follows from it.
func (f fields) named(name string) (id string) {
	scheme, rest, isURI := strings.Cut(name, ":")
	address := name
	id, _, _ = strings.Cut(rest, "@")
	if !isURI {
		id = scheme
		address = "sip:" + id
		if !strings.Contains(id, "@") {
			address += "@talkstick"
		}
	}
	given, _ := f["uri"].(string)
	f["uri"] = cmp.Or(given, address)
	f["id"] = id
	return id
}

func whereKept(readOnly bool) string {
	if readOnly {
		return "settings file"
	}
	return "journal"
}

func warn(sentences []string) {
	for _, sentence := range sentences {
		fmt.Fprintln(os.Stderr, replay.Printable(sentence))
	}
}
