package terminal

import (
	"bytes"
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

	"github.com/talkstick/talkstick/journal/atomicfile"
	"github.com/talkstick/talkstick/relay/handset"
	"github.com/talkstick/talkstick/relay/handset/internal/status"
	"github.com/talkstick/talkstick/relay/handset/internal/wait"
	"github.com/talkstick/talkstick/relay/internal/msrp/client"
)

const (
	// maxText is the longest text that is shown. A longer one is saved as a file.
	maxText = 16 << 10
	// maxName leaves room for a number within the 255 bytes that file systems allow.
	maxName = 200
)

// awaitSender waits for the Taken that names a message's sender, if the message may have overtaken it.
func (c *call) awaitSender(ctx context.Context, messageID string) string {
	for {
		sender, settled := c.tracker.Sender(messageID)
		if settled || !wait.Sleep(ctx, 10*time.Millisecond) {
			return sender
		}
	}
}

// receive shows the texts and saves the files that arrive.
func (c *call) receive(ctx context.Context) error {
	shown := make(chan struct{})
	close(shown)
	for {
		m, err := c.handset.Receive(ctx)
		if err != nil {
			return nil //nolint:nilerr // the floor has no messages, or the call is over and the signaller will say why
		}
		c.heard.Add(1)
		c.arriving.Add(1)
		previous := shown
		done := make(chan struct{})
		shown = done
		c.spawn(func() error {
			defer c.arriving.Add(-1)
			defer close(done)
			defer m.Body.Close()
			stop := context.AfterFunc(ctx, m.Body.(*client.Incoming).StopWaiting)
			defer stop()
			result, err := c.readMessage(m)
			sender := c.awaitSender(ctx, m.ID)
			<-previous // so that messages are shown in the order sent
			if err != nil {
				c.unsaved.Add(1)
				c.inform("A message from %s was lost: %v.", sender, err)
			} else {
				c.show("%s%s", sender, result)
			}
			return nil
		})
	}
}

// readMessage reads a text or saves a file, and returns what to show after its sender's name.
func (c *call) readMessage(m handset.Received) (string, error) {
	var text []byte
	mediaType, _, _ := mime.ParseMediaType(m.ContentType) // what cannot be parsed is saved
	if m.Filename == "" && mediaType == "text/plain" {
		var err error
		text, err = io.ReadAll(io.LimitReader(m.Body, maxText+1))
		if err != nil || len(text) <= maxText {
			return ": " + string(text), err
		}
		m.Filename = "message.txt"
	}
	if c.Save == "" {
		return "", errors.New("there is no folder to save it in")
	}
	path, size, err := save(c.Save, m.Filename, io.MultiReader(bytes.NewReader(text), m.Body))
	return fmt.Sprintf(" sent a file: %s (%s)", path, status.ByteCount(size)), err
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
	closeErr := partial.Close()
	if err := errors.Join(err, closeErr); err != nil {
		return "", 0, err
	}
	// The name is chosen only now, so that a file that never arrives takes none.
	path, err = reserve(folder, safeName(name))
	if err != nil {
		return "", 0, err
	}
	return path, size, atomicfile.Rename(partial.Name(), path)
}

// reserve makes an empty file of that name, or else of that name with the first free number.
func reserve(folder, name string) (string, error) {
	extension := filepath.Ext(name)
	candidate := name
	for n := 2; ; n++ {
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
	name = strings.Trim(name, " .-")
	if !filepath.IsLocal(name) {
		return "file"
	}
	return name
}
