package bolt

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"os"
	"path/filepath"
	"runtime/debug"
	"sync"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/internal/seal"
)

// lockWait lets a killed predecessor, or a short read, let go of the file. By default bbolt waits for ever.
const lockWait = 300 * time.Millisecond

// pageHeader is the size of what begins each page of bbolt's.
const pageHeader = 16

// database is one bbolt file. bbolt trusts its pages, and meets damage with a panic or a
// memory fault; here each becomes an error that names the file.
type database struct {
	db       *bbolt.DB
	path     string
	identity string
	reading  sync.RWMutex // see alone
}

func openDatabase(path string, readOnly bool) (*database, error) {
	d := &database{path: path}
	var file *os.File
	err := d.guard(func() (err error) {
		d.db, err = bbolt.Open(path, 0o600, &bbolt.Options{
			ReadOnly: readOnly, Timeout: lockWait, FreelistType: bbolt.FreelistMapType, NoStatistics: true,
			OpenFile: func(name string, flag int, mode os.FileMode) (_ *os.File, err error) {
				file, err = openExisting(name, flag, mode)
				return file, err
			},
		})
		return describeOpenError(err)
	})
	if errors.Is(err, bolterrors.ErrTimeout) {
		return nil, fmt.Errorf("%s %w", filepath.Dir(path), ErrInUse)
	}
	if err != nil {
		_ = file.Close() // after a panic bbolt has not
		return nil, err
	}
	err = d.view(func(tx *bbolt.Tx) error {
		if err := checkFile(file, tx); err != nil {
			return err
		}
		return mustGet(tx.Bucket(bucketMeta), keyIdentity, &d.identity)
	})
	if err != nil {
		return nil, errors.Join(err, d.close())
	}
	return d, nil
}

// openExisting refuses an empty file, which bbolt would take for a new one.
func openExisting(name string, flag int, mode os.FileMode) (*os.File, error) {
	if info, err := os.Stat(name); err == nil && info.Size() == 0 {
		return nil, fmt.Errorf("%w: the file is empty", journal.ErrDamaged)
	}
	return os.OpenFile(name, flag&^os.O_CREATE, mode)
}

func describeOpenError(err error) error {
	_, fromSystem := errors.AsType[*os.PathError](err)
	if err == nil || fromSystem || errors.Is(err, bolterrors.ErrTimeout) || errors.Is(err, journal.ErrDamaged) {
		return err
	}
	return fmt.Errorf("%w: %w", journal.ErrDamaged, err)
}

// checkFile finds the damage that bbolt would pass over: a file cut short, and one bad meta
// page of the two, on which it falls back to the other and silently loses the last commit.
func checkFile(file *os.File, tx *bbolt.Tx) error {
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if info.Size() < tx.Size() {
		return fmt.Errorf("%w: the file has %d of its %d bytes", journal.ErrDamaged, info.Size(), tx.Size())
	}
	const summed = 56
	for page := range 2 {
		var meta [summed + 8]byte
		if _, err := file.ReadAt(meta[:], int64(page*tx.DB().Info().PageSize+pageHeader)); err != nil {
			return err
		}
		sum := fnv.New64a()
		_, _ = sum.Write(meta[:summed])
		if sum.Sum64() != binary.NativeEndian.Uint64(meta[summed:]) {
			return fmt.Errorf("%w: meta page %d fails its checksum", journal.ErrDamaged, page)
		}
	}
	return nil
}

func (d *database) view(read func(*bbolt.Tx) error) error {
	d.reading.RLock()
	defer d.reading.RUnlock()
	return d.guard(func() error { return d.db.View(read) })
}

func (d *database) update(write func(*bbolt.Tx) error) error {
	return d.guard(func() error { return d.db.Update(write) })
}

func (d *database) guard(use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("%w: its pages do not hold together (%.100q)", journal.ErrDamaged, fmt.Sprint(p))
		}
		if err != nil {
			err = fmt.Errorf("%s: %w", d.path, err)
		}
	}()
	return use()
}

func (d *database) close() error {
	if d == nil {
		return nil
	}
	return d.db.Close()
}

// get decodes the value under key, and reports whether there is one.
func get(bucket *bbolt.Bucket, key []byte, into any) (bool, error) {
	value := bucket.Get(key)
	if value == nil {
		return false, nil
	}
	payload, err := seal.Open(key, value)
	if err != nil {
		return false, err
	}
	return true, journal.Unmarshal(payload, into)
}

func mustGet(bucket *bbolt.Bucket, key []byte, into any) error {
	if bucket != nil {
		if found, err := get(bucket, key, into); found || err != nil {
			return err
		}
	}
	return fmt.Errorf("%w: %q is missing", journal.ErrDamaged, key)
}

func put(bucket *bbolt.Bucket, key []byte, value any) error {
	payload, err := journal.Marshal(value)
	if err != nil {
		return err
	}
	const worthCompressing = 256
	if len(payload) < worthCompressing {
		return bucket.Put(key, seal.Plain(key, payload))
	}
	return bucket.Put(key, seal.Compressed(key, payload))
}

// mark adds a key to a bucket that is a set. The value is there for its checksum of the key.
func mark(bucket *bbolt.Bucket, key []byte) error { return bucket.Put(key, seal.Plain(key, nil)) }

// scan visits the checked keys that begin with prefix, from start on, until visit returns false.
func scan(bucket *bbolt.Bucket, prefix, start []byte, visit func(key []byte) bool) error {
	c := bucket.Cursor()
	for key, value := c.Seek(start); key != nil; key, value = c.Next() {
		if _, err := seal.Open(key, value); err != nil {
			return err
		}
		if !bytes.HasPrefix(key, prefix) || !visit(key) {
			break
		}
	}
	return nil
}
