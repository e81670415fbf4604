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
	return handset.Message{
		ContentType: mime.TypeByExtension(filepath.Ext(path)), Filename: filepath.Base(path), Body: file, Size: info.Size(),
	}, file, err
}

// parcel is a message whose reports are awaited.
type parcel struct {
	id, name string
	final    chan handset.Report
}

// send sends a message under a floor that the user holds.
func (c *call) send(ctx context.Context, m handset.Message) (*parcel, error) {
	m.ID = rand.Text()
	p := &parcel{id: m.ID, name: "the text", final: make(chan handset.Report, 1)}
	if m.Filename != "" {
		p.name = "the file " + m.Filename
	}
	c.reports.Store(m.ID, func(r handset.Report) {
		if r.Final {
			c.reports.Delete(p.id)
			p.final <- r
		} else if c.screen != nil {
			c.screen.progress(fmt.Sprintf("Sending %s: %d%%", m.Filename, 100*r.Bytes/max(m.Size, 1)))
		}
	})
	if _, err := c.handset.SendMessage(ctx, m); err != nil {
		c.reports.Delete(m.ID)
		return nil, fmt.Errorf("%s was not sent: %w", p.name, err)
	}
	return p, nil
}

// confirm waits until a message is known to have reached everybody, or not to have.
func (c *call) confirm(ctx context.Context, p *parcel) error {
	const statusOK = 200
	defer c.reports.Delete(p.id)
	select {
	case r := <-p.final:
		if r.Status != statusOK {
			return fmt.Errorf("%s did not reach everybody: %s (MSRP %d)", p.name, r.Comment, r.Status)
		}
		c.say("Sent %s. %s.", p.name, r.Comment)
		return nil
	case <-time.After(reportWait):
		return fmt.Errorf("%s was sent, but no report of its delivery came", p.name)
	case <-ctx.Done():
		return fmt.Errorf("%s was sent, but its delivery is unconfirmed: %w", p.name, context.Cause(ctx))
	}
}
