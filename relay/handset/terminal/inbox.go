package terminal

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"mime"
	"os"
	"path/filepath"
	"strings"
	"time"
	"unicode"

	"github.com/talkstick/talkstick/relay/handset"
)

const (
	// maxText is the longest text that is shown. A longer one is saved as a file.
	maxText = 16 << 10
	// maxName leaves room for a number within the 255 bytes that file systems allow.
	maxName = 200
)

// awaitSender gives a second to the first Taken, which a message can overtake.
func (c *call) awaitSender(ctx context.Context) string {
	for range 100 {
		if c.board.read().talker != "" || !sleep(ctx, 10*time.Millisecond) {
			break
		}
	}
	return c.board.read().sender()
}

// receive shows the texts and saves the files that arrive.
func (c *call) receive(ctx context.Context) error {
	shown := make(chan struct{})
	close(shown)
	for {
		m, err := c.handset.Receive(ctx)
		if err != nil {
			return nil //nolint:nilerr // the floor has no messages, or the call is over and the line will say why
		}
		c.heard.Add(1)
		c.arriving.Add(1)
		sender, before, done := c.awaitSender(ctx), shown, make(chan struct{})
		shown = done
		c.spawn(func() error {
			defer c.arriving.Add(-1)
			defer close(done)
			defer m.Body.Close()
			defer context.AfterFunc(ctx, func() { m.Body.Close() })()
			result, err := c.take(m, sender)
			<-before // so that messages are told in the order sent
			if err != nil {
				c.unsaved.Add(1)
				c.say("A message from %s was lost: %v.", sender, err)
			} else {
				c.show("%s", result)
			}
			return nil
		})
	}
}

// take reads a message, and returns the line that tells of it.
func (c *call) take(m handset.Received, sender string) (string, error) {
	var text []byte
	mediaType, _, _ := mime.ParseMediaType(m.ContentType) // what cannot be parsed is saved
	if m.Filename == "" && mediaType == "text/plain" {
		var err error
		if text, err = io.ReadAll(io.LimitReader(m.Body, maxText+1)); err != nil || len(text) <= maxText {
			return sender + ": " + string(text), err
		}
		m.Filename = "message.txt"
	}
	if c.Save == "" {
		return "", errors.New("there is no folder to save it in")
	}
	path, size, err := save(c.Save, m.Filename, io.MultiReader(bytes.NewReader(text), m.Body))
	return fmt.Sprintf("%s sent a file: %s (%s)", sender, path, byteCount(size)), err
}

// save keeps a file in a folder. It appears only once it is whole, and replaces nothing.
func save(folder, name string, body io.Reader) (path string, size int64, err error) {
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return "", 0, err
	}
	partial, err := os.CreateTemp(folder, ".partial-*")
	if err != nil {
		return "", 0, err
	}
	defer os.Remove(partial.Name()) //nolint:errcheck // it is gone already if all went well
	size, err = io.Copy(partial, body)
	if err = cmp.Or(err, partial.Close()); err != nil {
		return "", 0, err
	}
	if path, err = reserve(folder, safeName(name)); err != nil {
		return "", 0, err
	}
	return path, size, os.Rename(partial.Name(), path)
}

// reserve makes an empty file of that name, or else of that name with the first free number.
func reserve(folder, name string) (string, error) {
	extension := filepath.Ext(name)
	for n, candidate := 2, name; ; n++ {
		path := filepath.Join(folder, candidate)
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if err == nil {
			return path, file.Close()
		}
		if !errors.Is(err, fs.ErrExist) {
			return "", err
		}
		candidate = fmt.Sprintf("%s-%d%s", strings.TrimSuffix(name, extension), n, extension)
	}
}

// safeName keeps what a sender's name for a file has that is harmless: no folder, nothing that
// hides the file or reads as a flag, and nothing that a shell or a terminal would act on.
func safeName(name string) string {
	name = strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.Letter, unicode.Mark, unicode.Digit) || strings.ContainsRune(" .,-+", r) {
			return r
		}
		return '_'
	}, name[strings.LastIndexAny(name, `/\`)+1:])
	name = strings.ToValidUTF8(name[max(0, len(name)-maxName):], "")
	if name = strings.Trim(name, " .-"); !filepath.IsLocal(name) {
		return "file"
	}
	return name
}
