package compliance

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/notary"
	"github.com/talkstick/talkstick/relay/internal/local"
)

// Without a relay the journal cannot be added to: in a cluster that would fork it. So an entry
// of the handling log waits in a file, signed, until this folder's relay is active.

const pendingTitle = "talkstick handling\n"

func (s *Service) pendingFile() string { return filepath.Join(s.Dir, local.PendingHandling) }

func (s *Service) addPending(h Handling) error {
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
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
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
	h := Handling{At: s.now(), Node: s.Node, Action: "unsound_entry", Detail: fmt.Sprintf("%.4000s", line)}
	data, _ := json.Marshal(h) // these types always encode
	return data
}

// journalPending moves the entries that wait into the handling log.
func (a *Active) journalPending() error {
	pending, err := a.readPending()
	if err != nil {
		return err
	}
	for _, data := range pending {
		if err := a.write([]journal.Change{{Stream: handlingStream, Data: data}}); err != nil {
			return err
		}
	}
	// Even if there are none, for what a crash has left unsigned.
	if err := a.passOverDamage(a.signOwnStreams()); err != nil {
		return err
	}
	if len(pending) == 0 {
		return nil
	}
	return os.Remove(a.pendingFile())
}
