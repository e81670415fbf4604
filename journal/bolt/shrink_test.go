package bolt

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"
)

func TestLogThatGrewDuringABackupShrinksAgain(t *testing.T) {
	for name, after := range map[string]func(*testing.T, *Store){
		"in the background": func(t *testing.T, s *Store) {
			time.Sleep(compactEvery)
			synctest.Wait()
			must(t, s.AppendAll(nextNote(s, []byte("in the new file"))))
			if _, err := Open(filepath.Dir(s.log.path), Options{ReadOnly: true}); !errors.Is(err, ErrInUse) {
				t.Errorf("another process gets %v", err)
			}
			s.crash()
		},
		"at a clean stop": func(t *testing.T, s *Store) {
			must(t, errors.Join(s.AppendAll(nextNote(s, []byte("the last"))), s.Close()))
		},
	} {
		synctest.Test(t, func(t *testing.T) {
			dir := t.TempDir()
			log := filepath.Join(dir, logFile)
			must(t, os.WriteFile(log+shrinking, []byte("left by a crash"), 0o600))
			s := open(t, dir)
			must(t, s.Backup(func(string, int64, io.WriterTo) error {
				return s.AppendAll(nextNote(s, noise(shrinkFrom/2)))
			}))
			after(t, s)
			info, err := os.Stat(log)
			must(t, err)
			if left, _ := exists(log + shrinking); left || info.Size() > 1<<20 {
				t.Errorf("%s, the log has %d bytes, and a copy is left: %t", name, info.Size(), left)
			}
			s = open(t, dir)
			defer s.Close()
			expectNotes(t, s, 3)
			must(t, checkPages(s.log.file, true))
		})
	}
}
