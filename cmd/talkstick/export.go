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
	"strconv"
)

type exportCommand struct {
	complianceFlags
	Warrant string `required:"" placeholder:"FILE" help:"The warrant, in YAML or JSON."`
	Output  string `short:"o" required:"" placeholder:"BUNDLE.zip" help:"Where to write the bundle."`

	FirstEdition bool `help:"Write a bundle that the first release's 'verify' accepts. It tells less."`
}

func (*exportCommand) Help() string {
	return `A warrant has reference, authority, requested_by, target (the URI of a user or group), from, to, and
perhaps content (true or false) and time_zone. The export goes into the handling log first, and a failed one
leaves no file.

Example:

	talkstick export --data /var/lib/talkstick --warrant 2026-0417.yaml -o 2026-0417.zip`
}

// readWarrant leaves the checks to the relay, so that a refusal is in the handling log.
func readWarrant(path string) (io.Reader, error) {
	const maxSize = 1 << 20 // more than the relay takes
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	file, err := io.ReadAll(io.LimitReader(f, maxSize))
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
	if os.SameFile(statOrNil(c.Warrant), statOrNil(c.Output)) {
		return usageError{errors.New("-o is the warrant itself")}
	}
	api, err := c.open(ctx)
	if err != nil {
		return err
	}
	defer api.Close()
	path := "/v1/exports"
	if c.FirstEdition {
		path += "?first_edition=true"
	}
	var header http.Header
	err = writeWhole(c.Output, func(w io.Writer) error {
		response, err := api.Do(http.MethodPost, path, warrant)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		header = response.Header
		sum := sha256.New()
		if _, err := io.Copy(io.MultiWriter(w, sum), response.Body); err != nil {
			return err
		}
		if fmt.Sprintf("%x", sum.Sum(nil)) != header.Get("Talkstick-Sha256") {
			return errors.New("the bundle that arrived is not the one that the relay made")
		}
		return nil
	})
	if err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, "Exported. Records: %s. Sessions: %s. Declared gaps: %s.\nSHA-256: %s\n",
		header.Get("Talkstick-Records"), header.Get("Talkstick-Sessions"), header.Get("Talkstick-Gaps"),
		header.Get("Talkstick-Sha256"))
	if warning, err := strconv.Unquote(header.Get("Talkstick-Warning")); err == nil {
		warn([]string{warning})
	}
	return nil
}
