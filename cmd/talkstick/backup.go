package main

import (
	"archive/tar"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"

	"github.com/talkstick/talkstick/cmd/internal/archive"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/journal/notary"
)

type backupCommand struct {
	complianceFlags
	Output string `short:"o" required:"" placeholder:"DIR" help:"The folder to make. It must be new, or empty."`
}

func (*backupCommand) Help() string {
	return `Calls go on meanwhile. The copy is a data folder with the signing key and without the tokens, and is
verified once it is made. To restore it, start a relay on it. It holds all that a warrant has recorded, so guard
it as the original. An encryption key that is in the data folder is copied too. One that is kept elsewhere is not:
keep that yourself, since the copy cannot be restored without it.

Example:

	talkstick backup --data /var/lib/talkstick -o /backup/talkstick-monday`
}

func (c *backupCommand) Run(ctx context.Context) error {
	if err := writeFolder(c.Output, func(dir string) error { return c.download(ctx, dir) }); err != nil {
		return err
	}
	advice, verifiable := tellOfKeys(c.Output)
	if !verifiable {
		printLine("%s is written, but not verified. %s", c.Output, advice)
		return nil
	}
	report, err := verifyFolder(ctx, c.Output)
	if err == nil && len(report.Problems) > 0 {
		err = errors.New(report.Problems[0])
	}
	if err != nil {
		return fmt.Errorf("%s is written, but does not verify, so keep the older backups: %w", c.Output, err)
	}
	printLine("%s is written and sound. Sessions: %d.", c.Output, report.Sessions)
	if advice != "" {
		printLine("%s", advice)
	}
	return nil
}

func (c *backupCommand) download(ctx context.Context, dir string) error {
	api, err := c.open(ctx)
	if err != nil {
		return err
	}
	defer api.Close()
	response, err := api.Do(http.MethodPost, "/v1/backups", nil)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	err = unpack(response.Body, dir)
	if cause := response.Trailer.Get("Talkstick-Error"); cause != "" {
		return fmt.Errorf("the relay could not finish: %s", cause)
	}
	return err
}

// unpack reads to the very end, since only that shows that nothing was cut off. It writes all but the
// databases last, so that a backup which is killed on the way leaves no key behind.
func unpack(body io.Reader, dir string) error {
	files := tar.NewReader(body)
	heldBack := map[string][]byte{}
	for {
		header, err := files.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return fmt.Errorf("the backup did not arrive whole: %w", err)
		}
		if name := filepath.Base(header.Name); slices.Contains(bolt.FileNames(), name) {
			err = writeNewFile(filepath.Join(dir, name), files)
		} else {
			heldBack[name], err = io.ReadAll(files)
		}
		if err != nil {
			return err
		}
	}
	if _, err := io.Copy(io.Discard, body); err != nil {
		return err
	}
	for name, content := range heldBack {
		if err := writeNewFile(filepath.Join(dir, name), bytes.NewReader(content)); err != nil {
			return err
		}
	}
	return nil
}

func writeNewFile(path string, content io.Reader) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	defer f.Close()
	if _, err := io.Copy(f, content); err != nil {
		return err
	}
	if err := f.Sync(); err != nil {
		return err
	}
	return f.Close()
}

func verifyFolder(ctx context.Context, dir string) (report notary.Report, err error) {
	folder, err := archive.OpenAPI(ctx, dir)
	if err != nil {
		return report, err
	}
	defer folder.Close()
	err = folder.Call(http.MethodPost, "/v1/verify", nil, &report)
	return report, err
}
