package main

import (
	"archive/tar"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"

	"github.com/talkstick/talkstick/cmd/internal/archive"
	"github.com/talkstick/talkstick/journal/notary"
)

type backupCommand struct {
	deskFlags
	Output string `short:"o" required:"" placeholder:"DIR" help:"The folder to make. It must be new, or empty."`
}

func (*backupCommand) Help() string {
	return `Calls go on meanwhile. The copy is a data folder with the signing key and without the tokens, and is verified once it is made. To restore it, start a relay on it. It holds all that a warrant has recorded, so guard it as the original.

Example:

	talkstick backup --data /var/lib/talkstick -o /backup/talkstick-monday`
}

func (c *backupCommand) Run(ctx context.Context) error {
	err := makeFolder(c.Output, func(dir string) error {
		desk, err := c.open(ctx)
		if err != nil {
			return err
		}
		defer desk.Close()
		response, err := desk.Call(http.MethodPost, "/v1/backups", nil)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		err = unpack(response.Body, dir)
		if cause := response.Trailer.Get("Talkstick-Error"); cause != "" {
			return fmt.Errorf("the relay could not finish: %s", cause)
		}
		return err
	})
	if err != nil {
		return err
	}
	report, err := verifyFolder(ctx, c.Output)
	if err == nil && len(report.Problems) > 0 {
		err = errors.New(report.Problems[0])
	}
	if err != nil {
		return fmt.Errorf("%s is written, but does not verify, so keep the older backups: %w", c.Output, err)
	}
	say("%s is written and sound. Sessions: %d.", c.Output, report.Sessions)
	return nil
}

// unpack reads to the very end, since only that shows that nothing was cut off.
func unpack(body io.Reader, dir string) error {
	for files := tar.NewReader(body); ; {
		header, err := files.Next()
		if errors.Is(err, io.EOF) {
			_, err = io.Copy(io.Discard, body)
			return err
		}
		if err != nil {
			return fmt.Errorf("the backup did not arrive whole: %w", err)
		}
		f, err := os.OpenFile(filepath.Join(dir, filepath.Base(header.Name)), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if err != nil {
			return err
		}
		_, err = io.Copy(f, files)
		if err = cmp.Or(err, f.Sync(), f.Close()); err != nil {
			return err
		}
	}
}

// makeFolder has a folder appear whole and durable, or not at all.
func makeFolder(path string, fill func(dir string) error) error {
	path, err := filepath.Abs(path)
	if err != nil {
		return err
	}
	if entries, err := os.ReadDir(path); len(entries) > 0 || err != nil && !errors.Is(err, os.ErrNotExist) {
		return cmp.Or(err, fmt.Errorf("%s is not empty; name a new folder", path))
	}
	parent := filepath.Dir(path)
	dir, err := os.MkdirTemp(parent, "."+filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir) //nolint:errcheck // it is gone already if all went well
	if err := cmp.Or(fill(dir), syncFolder(dir)); err != nil {
		return err
	}
	_ = os.Remove(path) // an empty one; if it stays, the next step says why
	return cmp.Or(os.Rename(dir, path), syncFolder(parent))
}

func syncFolder(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	defer dir.Close()
	return dir.Sync()
}

func verifyFolder(ctx context.Context, dir string) (report notary.Report, err error) {
	folder, err := archive.OpenAPI(ctx, dir)
	if err != nil {
		return report, err
	}
	defer folder.Close()
	err = folder.CallJSON(http.MethodPost, "/v1/verify", nil, &report)
	return report, err
}
