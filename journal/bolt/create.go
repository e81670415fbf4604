package bolt

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/atomicfile"
)

// unfinished is the suffix of a file that is being made.
const unfinished = ".new"

// FileNames lists the files that a journal keeps in its folder.
func FileNames() []string { return []string{archiveFile, logFile} }

// Exists reports whether dir holds a journal, or any part of one. It opens nothing, so the journal may be in use.
func Exists(dir string) bool {
	for _, name := range FileNames() {
		if found, _ := exists(filepath.Join(dir, name)); found {
			return true
		}
	}
	return false
}

// ensureFiles creates the journal's files where there are none. One without the other is damage.
func ensureFiles(dir string, readOnly bool) error {
	log := filepath.Join(dir, logFile)
	archive := filepath.Join(dir, archiveFile)
	hasLog, err := exists(log)
	if err != nil {
		return err
	}
	hasArchive, err := exists(archive)
	if err != nil {
		return err
	}
	interrupted, _ := exists(log + unfinished)
	switch {
	case hasLog && hasArchive:
		return nil
	case hasLog:
		return fmt.Errorf("%s: %w: %s is missing", dir, journal.ErrDamaged, archiveFile)
	case hasArchive && !interrupted:
		return fmt.Errorf("%s: %w: %s is missing", dir, journal.ErrDamaged, logFile)
	case readOnly:
		return fmt.Errorf("%s %w", dir, ErrNoJournal)
	}
	return createFiles(dir)
}

// createFiles gives the log its name last, so that a crash leaves either a whole journal or none.
// The lock on the unfinished log keeps out a second process that starts at the same moment.
func createFiles(dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	logPath := filepath.Join(dir, logFile)
	archivePath := filepath.Join(dir, archiveFile)
	log, err := bbolt.Open(logPath+unfinished, 0o600, &bbolt.Options{Timeout: lockWait})
	if errors.Is(err, bolterrors.ErrTimeout) {
		return fmt.Errorf("%s %w", dir, ErrInUse)
	}
	if err != nil {
		return err
	}
	defer log.Close()
	if lostRace, _ := exists(logPath); lostRace {
		return ignoreMissing(os.Remove(logPath + unfinished))
	}
	if err := ignoreMissing(os.Remove(archivePath + unfinished)); err != nil {
		return err
	}
	archive, err := bbolt.Open(archivePath+unfinished, 0o600, &bbolt.Options{Timeout: lockWait})
	if err != nil {
		return err
	}
	defer archive.Close()
	identity := rand.Text()
	if err := initialise(log, identity, keyLast, 0, bucketBatches); err != nil {
		return err
	}
	err = initialise(archive, identity, keyCompacted, journal.Position{},
		bucketChunks, bucketHeads, bucketSnapshots, bucketLive, bucketLabels)
	if err != nil {
		return err
	}
	if err := atomicfile.Rename(archivePath+unfinished, archivePath); err != nil {
		return err
	}
	return atomicfile.Rename(logPath+unfinished, logPath)
}

func initialise(db *bbolt.DB, identity string, progressKey []byte, progress any, buckets ...[]byte) error {
	return db.Update(func(tx *bbolt.Tx) error {
		for _, name := range append(buckets, bucketMeta) {
			if _, err := tx.CreateBucketIfNotExists(name); err != nil {
				return err
			}
		}
		meta := tx.Bucket(bucketMeta)
		if err := put(meta, keyIdentity, identity); err != nil {
			return err
		}
		return put(meta, progressKey, progress)
	})
}

func exists(path string) (bool, error) {
	_, err := os.Stat(path)
	return err == nil, ignoreMissing(err)
}

func ignoreMissing(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}
