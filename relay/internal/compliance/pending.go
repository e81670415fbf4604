package compliance

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/atomicfile"
	"github.com/talkstick/talkstick/journal/notary"
	"github.com/talkstick/talkstick/relay/internal/local"
)

// Without an active relay the journal cannot be added to: in a cluster that would fork it. So an entry
// of the handling log waits in a file, signed, until this folder's relay is active.

const (
	pendingTitle  = "talkstick handling\n"
	unsoundAction = "unsound_entry"
	// maxPendingOfStrangers is the size of that file from which calls without the auditor's token are only counted.
	maxPendingOfStrangers = 1 << 20
)

func (s *Service) pendingFile() string { return filepath.Join(s.Dir, local.PendingHandling) }

func (s *Service) pendingIsFull() bool {
	info, err := os.Stat(s.pendingFile())
	return err == nil && info.Size() >= maxPendingOfStrangers
}

func (s *Service) addPending(h Handling) error {
	s.pendingMu.Lock()
	defer s.pendingMu.Unlock()
	s.pendingAdded.Store(true)
	key, err := s.signingKey()
	if err != nil {
		return err
	}
	h.At = s.now()
	h.Node = s.Node
	data, err := json.Marshal(h)
	if err != nil {
		return err
	}
	signed, err := key.Sign(pendingTitle + string(data) + "\n")
	if err != nil {
		return err
	}
	line, _ := json.Marshal(signed) // a string always encodes
	line, err = s.encryptLine(line)
	if err != nil {
		return err
	}
	if err := appendLine(s.pendingFile(), line); err != nil {
		return fmt.Errorf("nothing is released without an entry in the handling log: %w", err)
	}
	return nil
}

func appendLine(path string, line []byte) error {
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		if err := atomicfile.WriteFile(path, nil, 0o600); err != nil { // so that its name is durable too
			return err
		}
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer f.Close()
	if err := local.GiveToOwner(f); err != nil {
		return err
	}
	// The first line end parts it from a write that was torn.
	if _, err := fmt.Fprintf(f, "\n%s\n", line); err != nil {
		return err
	}
	return f.Sync()
}

// readPending returns the entries that wait, as JSON.
func (s *Service) readPending() (entries [][]byte, err error) {
	file, err := os.ReadFile(s.pendingFile())
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	key, err := s.signingKey()
	if err != nil {
		return nil, err
	}
	trust, err := notary.NewTrust(key.Public())
	if err != nil {
		return nil, err
	}
	for line := range strings.FieldsFuncSeq(string(file), func(r rune) bool { return r == '\n' }) {
		line, err := s.decryptLine(line)
		if err != nil {
			return nil, err
		}
		var signed string
		_ = json.Unmarshal([]byte(line), &signed) // it then fails the next check
		text, _, _ := trust.Open(signed)
		data, sound := strings.CutPrefix(strings.TrimSuffix(text, "\n"), pendingTitle)
		if sound {
			entries = append(entries, []byte(data))
		} else {
			entries = append(entries, s.unsoundEntry(line))
		}
	}
	return entries, nil
}

// unsoundEntry stands for a line that has been changed since it was signed.
func (s *Service) unsoundEntry(line string) []byte {
	h := Handling{At: s.now(), Node: s.Node, Action: unsoundAction, Detail: fmt.Sprintf("%.4000s", line)}
	data, _ := json.Marshal(h) // these types always encode
	return data
}

// unjournaled returns the entries that wait and are not in the journal yet. A crash can come between
// journaling them and removing the file, and a backup can bring the file back.
func (s *Service) unjournaled() ([][]byte, error) {
	pending, err := s.readPending()
	if err != nil || len(pending) == 0 {
		return nil, err
	}
	due := map[string]bool{}
	for _, data := range pending {
		due[identityOf(data)] = true
	}
	err = journal.Read(journal.OrEmpty(s.Store), handlingStream, 1, func(e *journal.Entry) error {
		delete(due, identityOf(e.Data))
		return nil
	})
	if err != nil && !errors.Is(err, journal.ErrDamaged) { // then a repeat is better than a loss
		return nil, err
	}
	return slices.DeleteFunc(pending, func(data []byte) bool {
		identity := identityOf(data)
		isDue := due[identity]
		delete(due, identity)
		return !isDue
	}), nil
}

// identityOf tells entries apart. One for an unsound line is made anew at each reading, with the time of that.
func identityOf(data []byte) string {
	var h Handling
	if bytes.Contains(data, []byte(unsoundAction)) && json.Unmarshal(data, &h) == nil && h.Action == unsoundAction {
		return h.Detail
	}
	return string(data)
}

// journalPending moves the entries that wait into the handling log.
func (a *Active) journalPending() error {
	const entriesPerWrite = 16 // each has some 5 KiB at most
	a.pendingMu.Lock()
	defer a.pendingMu.Unlock()
	pending, err := a.unjournaled()
	if err != nil {
		return err
	}
	for some := range slices.Chunk(pending, entriesPerWrite) {
		var changes []journal.Change
		for _, data := range some {
			changes = append(changes, journal.Change{Stream: handlingStream, Data: data})
		}
		if err := a.write(changes); err != nil {
			return err
		}
	}
	// Even if there are none, for what a crash has left unsigned.
	if err := a.signOwnStreams(); err != nil {
		return err
	}
	if err := os.Remove(a.pendingFile()); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	a.pendingAdded.Store(false)
	return nil
}
