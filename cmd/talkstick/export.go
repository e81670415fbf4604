package main

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
)

type exportCommand struct {
	deskFlags
	Warrant string `required:"" placeholder:"FILE" help:"The warrant, in YAML or JSON."`
	Output  string `short:"o" required:"" placeholder:"BUNDLE.zip" help:"Where to write the bundle."`
}

func (*exportCommand) Help() string {
	return `A warrant has reference, authority, requested_by, target (the URI of a user or group), from, to, and content (true or false). The export goes into the handling log first, and a failed one leaves no file.

Example:

	talkstick export --data /var/lib/talkstick --warrant 2026-0417.yaml -o 2026-0417.zip`
}

// readWarrant leaves the checks to the relay, so that a refusal is in the handling log.
func readWarrant(path string) (io.Reader, error) {
	const beyondAnyWarrant = 1 << 20
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	file, err := io.ReadAll(io.LimitReader(f, beyondAnyWarrant))
	return bytes.NewReader(file), err
}

func statOrNil(path string) os.FileInfo {
	info, _ := os.Stat(path)
	return info
}

func (c *exportCommand) Run(ctx context.Context) error {
	warrant, err := readWarrant(c.Warrant)
	if err != nil {
		return err
	}
	if input, output := statOrNil(c.Warrant), statOrNil(c.Output); os.SameFile(input, output) {
		return wrongCall{errors.New("-o is the warrant itself")}
	}
	desk, err := c.open(ctx)
	if err != nil {
		return err
	}
	defer desk.Close()
	var header http.Header
	err = writeWhole(c.Output, func(w io.Writer) error {
		response, err := desk.Call(http.MethodPost, "/v1/exports", warrant)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		sum := sha256.New()
		header = response.Header
		if _, err = io.Copy(io.MultiWriter(w, sum), response.Body); err == nil && fmt.Sprintf("%x", sum.Sum(nil)) != header.Get("Talkstick-Sha256") {
			err = errors.New("the bundle that arrived is not the one that the relay made")
		}
		return err
	})
	if err == nil {
		fmt.Fprintf(os.Stderr, "Exported. Records: %s. Sessions: %s. Declared gaps: %s.\nSHA-256: %s\n",
			header.Get("Talkstick-Records"), header.Get("Talkstick-Sessions"), header.Get("Talkstick-Gaps"), header.Get("Talkstick-Sha256"))
	}
	return err
}
