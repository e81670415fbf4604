package handset

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"sync"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/msrp/conceal"
)

// Journal is one handset's own record, in a file that `talkstick replay --file` reads.
// It holds no voice and no message bodies.
//
// The file is complete after every event, so it can be read while the handset runs, or after
// that was killed. Only Close syncs it to the disk.
type Journal struct {
	mu      sync.Mutex
	file    *os.File
	encoded bytes.Buffer
	writer  *journal.FileWriter
	end     int64 // where the mark that ends the file is
	stream  journal.Stream
	next    uint64
	err     error
}

// CreateJournal makes a new file, and refuses to replace one that is there.
func CreateJournal(path string) (*Journal, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, fmt.Errorf("handset: the journal: %w", err)
	}
	j := &Journal{file: file, next: 1}
	j.writer = journal.NewFileWriter(&j.encoded)
	return j, nil
}

// Observe is for Config.Observe. After a failure it writes no more, and Close reports why.
func (j *Journal) Observe(ev *controller.Event, out *controller.Outcome) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.err == nil {
		j.err = j.write(ev, out)
	}
}

func (j *Journal) write(ev *controller.Event, out *controller.Outcome) error {
	if ev.Kind == controller.Open {
		if j.stream != "" {
			return errStarted
		}
		j.stream = journal.SessionStream(cmp.Or(ev.Session.ID, "handset"))
	}
	if ev.Member != nil { // the file is for handing over, so it gets no path that works; nobody keeps this secret
		ev = new(*ev)
		ev.Member = new(conceal.NewSecret().Conceal(*ev.Member))
	}
	segment := &journal.Segment{Stream: j.stream, First: j.next}
	j.encoded.Reset()
	if err := segment.AddStep(ev, out); err != nil {
		return err
	}
	if err := j.writer.Write(segment); err != nil {
		return err
	}
	// One write replaces the end mark by the entries and a new mark.
	at := j.end
	j.end += int64(j.encoded.Len())
	j.next = segment.Next()
	if err := j.writer.Finish(); err != nil {
		return err
	}
	_, err := j.file.WriteAt(j.encoded.Bytes(), at)
	return err
}

// Close comes after the handset's. It removes the file if the handset never started.
func (j *Journal) Close() error {
	j.mu.Lock()
	defer j.mu.Unlock()
	syncErr := j.file.Sync()
	closeErr := j.file.Close()
	err := j.err
	if err == nil {
		err = errors.Join(syncErr, closeErr)
	}
	if err == nil && j.stream == "" {
		err = os.Remove(j.file.Name())
	}
	if err != nil {
		return fmt.Errorf("handset: the journal: %w", err)
	}
	return nil
}
