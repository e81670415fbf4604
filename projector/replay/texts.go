package replay

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"mime"
	"strings"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

const (
	maxTexts    = 1000
	maxTextSize = 8 << 10
)

// textMessage is a recorded MSRP message. Of one that is not plain text, only the type, name and size are told.
type textMessage struct {
	At       controller.Time `json:"at"`
	Who      string          `json:"who"`
	Nick     string          `json:"nick,omitempty"`
	Type     string          `json:"content_type"`
	FileName string          `json:"file_name,omitempty"`
	Size     int64           `json:"size"`
	Text     string          `json:"text,omitempty"`
	// Partial says that there is more to it: it is too long, or its sender has not finished it.
	Partial bool `json:"partial,omitempty"`

	body     []byte
	complete bool
}

type messageKey struct{ who, floor, id string }

// textCollector puts chunks together, and keeps the latest messages.
type textCollector struct {
	Messages []*textMessage `json:"messages"`
	Omitted  int            `json:"omitted,omitempty"` // earlier ones, beyond maxTexts
	Error    string         `json:"error,omitempty"`

	nicks    map[string]string
	underWay map[messageKey]*textMessage
}

// Texts writes the messages of a recorded session as one JSON object: the last 1,000, with the first 8 KiB of each.
func Texts(w io.Writer, src journal.Source, id string, options Options) error {
	r, err := open(src, id, options)
	if err != nil {
		return err
	}
	c := textCollector{Messages: []*textMessage{}, nicks: map[string]string{}, underWay: map[messageKey]*textMessage{}}
	var readErr error
	if r.session.Record { // what a warrant has had recorded is not for operators
		readErr = r.collectTexts(&c)
	}
	if !readable(readErr) {
		return readErr
	}
	if readErr != nil {
		c.Error = readErr.Error()
	}
	for _, m := range c.Messages {
		m.decode()
	}
	return errors.Join(readErr, json.NewEncoder(w).Encode(c))
}

func (r *reading) collectTexts(c *textCollector) error {
	contents := r.openContents()
	defer contents.Close()
	err := r.read(func(e *journal.Entry) error {
		ev := e.Event
		if ev != nil && ev.Member != nil {
			c.nicks[ev.Who] = ev.Member.Nick
		}
		if ev == nil || ev.Chunk == nil || e.At < r.from || !r.shows(ev.Who) {
			return nil
		}
		m := c.add(e, contents.Body(e.Seq))
		if named := contents.FileName(e.Seq); named != nil && m != nil {
			name, _ := journal.ParseFileName(named.Data) // the cursor has checked it
			m.FileName = name.Name
		}
		return nil
	})
	if err != nil {
		return err
	}
	return contents.Err()
}

// add takes a chunk, and returns its message. A chunk that was refused has no body, and so begins none.
func (c *textCollector) add(e *journal.Entry, body []byte) *textMessage {
	chunk := e.Event.Chunk
	key := messageKey{e.Event.Who, e.Event.Floor, chunk.MessageID}
	m := c.underWay[key]
	if m == nil && body == nil {
		return nil
	}
	if m == nil {
		m = &textMessage{At: e.At, Who: key.who, Nick: c.nicks[key.who], Type: chunk.ContentType}
		c.underWay[key] = m
		c.Messages = append(c.Messages, m)
	}
	if len(c.Messages) > maxTexts {
		c.Messages[0].body = nil
		c.Messages = c.Messages[1:]
		c.Omitted++
	}
	if chunk.Offset == int64(len(m.body)) {
		m.body = append(m.body, body[:min(len(body), maxTextSize-len(m.body))]...)
	}
	m.Size = max(m.Size, chunk.Offset+chunk.Size)
	m.complete = chunk.End == controller.ChunkComplete
	if chunk.Last() {
		delete(c.underWay, key)
	}
	return m
}

func (m *textMessage) decode() {
	body := m.body
	if mediaType, _, _ := mime.ParseMediaType(m.Type); mediaType == "message/cpim" {
		m.Type, body = unwrapCPIM(body)
	}
	m.Partial = !m.complete
	mediaType, parameters, _ := mime.ParseMediaType(m.Type)
	if mediaType != "text/plain" || m.FileName != "" {
		return
	}
	m.Partial = m.Partial || m.Size > int64(len(m.body))
	m.Text = string(body)
	charset, err := htmlindex.Get(parameters["charset"])
	if err != nil {
		return // it is taken for UTF-8
	}
	if text, err := charset.NewDecoder().String(m.Text); err == nil {
		m.Text = text
	}
}

// unwrapCPIM returns what an envelope holds (RFC 3862): all that follows the block of headers that has a Content-Type.
func unwrapCPIM(envelope []byte) (contentType string, content []byte) {
	read := 0
	for line := range bytes.Lines(envelope) {
		read += len(line)
		name, value, _ := strings.Cut(strings.TrimSpace(string(line)), ":")
		switch {
		case strings.EqualFold(name, "Content-Type"):
			contentType = strings.TrimSpace(value)
		case name == "" && contentType != "":
			return contentType, envelope[read:]
		}
	}
	return "message/cpim", nil
}
