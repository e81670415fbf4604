package terminal

import (
	"context"
	"crypto/rand"
	"fmt"
	"mime"
	"os"
	"path/filepath"
	"time"

	"github.com/talkstick/talkstick/relay/handset"
)

// reportWait outlasts the time that the relay gives a silent recipient.
const reportWait = 45 * time.Second

func fileMessage(path string) (handset.Message, *os.File, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return handset.Message{}, nil, err
	case !info.Mode().IsRegular():
		return handset.Message{}, nil, fmt.Errorf("%s is not a regular file", path)
	case info.Size() == 0:
		return handset.Message{}, nil, fmt.Errorf("%s is empty, and MSRP would take it for a keep-alive", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return handset.Message{}, nil, err
	}
	return handset.Message{
		ContentType: mime.TypeByExtension(filepath.Ext(path)),
		Filename:    filepath.Base(path),
		Body:        file,
		Size:        info.Size(),
	}, file, nil
}

// delivery is a message whose reports are awaited.
type delivery struct {
	id, name string
	final    chan handset.Report
}

// send sends a message under a floor that the user holds.
func (c *call) send(ctx context.Context, m handset.Message) (*delivery, error) {
	m.ID = rand.Text()
	d := &delivery{id: m.ID, name: "the text", final: make(chan handset.Report, 1)}
	if m.Filename != "" {
		d.name = "the file " + m.Filename
	}
	c.reports.Store(m.ID, func(r handset.Report) {
		if r.Final {
			c.reports.Delete(d.id)
			d.final <- r
		} else if c.screen != nil {
			c.screen.SetActivity(fmt.Sprintf("Sending %s: %d%%", m.Filename, 100*r.Bytes/max(m.Size, 1)))
		}
	})
	if _, err := c.handset.SendMessage(ctx, m); err != nil {
		c.reports.Delete(m.ID)
		return nil, fmt.Errorf("%s was not sent: %w", d.name, err)
	}
	return d, nil
}

// confirm waits until a message is known to have reached everybody, or not to have.
func (c *call) confirm(ctx context.Context, d *delivery) error {
	const statusOK = 200
	defer c.reports.Delete(d.id)
	select {
	case r := <-d.final:
		if r.Status != statusOK {
			return fmt.Errorf("%s did not reach everybody: %s (MSRP %d)", d.name, r.Comment, r.Status)
		}
		c.inform("Sent %s. %s.", d.name, r.Comment)
		return nil
	case <-time.After(reportWait):
		return fmt.Errorf("%s was sent, but no report of its delivery came", d.name)
	case <-ctx.Done():
		return fmt.Errorf("%s was sent, but its delivery is unconfirmed: %w", d.name, context.Cause(ctx))
	}
}
