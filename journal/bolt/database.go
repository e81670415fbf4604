package bolt

import (
	"bytes"
	"errors"
	"fmt"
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

// growBy keeps the files close to what they hold. By default bbolt doubles one, and then adds 16 MiB at a time.
const growBy = 512 << 10

// database is one bbolt file. bbolt trusts its pages, and meets damage with a panic or a
// memory fault; here each becomes an error that names the file.
type database struct {
	db       *bbolt.DB
	file     *os.File // bbolt's own
	path     string
	identity string
	readOnly bool
	reading  sync.RWMutex // shared by read transactions, so that exclusively can wait for them to end

	writing     sync.Mutex
	beforeWrite func() error // if set, it must succeed before anything more is written
}

// openDatabase first opens the file for reading even if it is to be written, because bbolt then
// touches nothing that has not been checked.
func openDatabase(path string, readOnly bool) (*database, error) {
	d := &database{readOnly: readOnly, path: path}
	if err := d.open(true); err != nil {
		return nil, err
	}
	err := d.view(func(tx *bbolt.Tx) error {
		if err := checkPages(d.file, false); err != nil {
			return err
		}
		return mustGet(tx.Bucket(bucketMeta), keyIdentity, &d.identity)
	})
	if err != nil {
		_ = d.close() // nothing has been written
		return nil, err
	}
	if readOnly {
		return d, nil
	}
	if err := d.close(); err != nil {
		return nil, err
	}
	if err := d.open(false); err != nil {
		return nil, err
	}
	d.db.AllocSize = growBy
	d.beforeWrite = func() error { return checkPages(d.file, true) }
	return d, nil
}

func (d *database) open(readOnly bool) error {
	var file *os.File
	err := d.guard(func() (err error) {
		options := openOptions(readOnly, func(name string, flag int, mode os.FileMode) (_ *os.File, err error) {
			file, err = openExisting(name, flag, mode)
			return file, err
		})
		d.db, err = bbolt.Open(d.path, 0o600, options)
		return describeOpenError(err)
	})
	d.file = file
	if err != nil {
		_ = file.Close() // bbolt leaves it open if it panics
	}
	if errors.Is(err, bolterrors.ErrTimeout) {
		return fmt.Errorf("%s %w", filepath.Dir(d.path), ErrInUse)
	}
	return err
}

func openOptions(readOnly bool, openFile func(string, int, os.FileMode) (*os.File, error)) *bbolt.Options {
	return &bbolt.Options{
		ReadOnly: readOnly, Timeout: lockWait, FreelistType: bbolt.FreelistMapType, NoStatistics: true,
		OpenFile: openFile,
	}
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

func (d *database) view(read func(*bbolt.Tx) error) error {
	d.reading.RLock()
	defer d.reading.RUnlock()
	return d.guard(func() error { return d.db.View(read) })
}

func (d *database) update(write func(*bbolt.Tx) error) error {
	return d.asWriter(func() error {
		d.db.MaxSize = 0 // write may set one; see reserve.update
		var writeErr error
		err := d.db.Update(func(tx *bbolt.Tx) error {
			writeErr = write(tx)
			return writeErr
		})
		if err != nil && writeErr == nil && !errors.Is(err, bolterrors.ErrMaxSizeReached) {
			d.beforeWrite = d.resync()
		}
		return err
	})
}

// asWriter runs work under the write lock, once any check or repair that is due has succeeded.
func (d *database) asWriter(work func() error) error {
	d.writing.Lock()
	defer d.writing.Unlock()
	return d.guard(func() error {
		if d.beforeWrite != nil {
			if err := d.beforeWrite(); err != nil {
				return err
			}
			d.beforeWrite = nil
		}
		return work()
	})
}

// resync returns what makes it safe to write again after a commit has failed.
//
// If it was the last sync that failed, the new meta page is in the kernel's cache, marked clean, and
// perhaps not on the disk. No later sync would write it. bbolt goes by it all the same, and reuses
// the pages of the commit before, which the disk and any open reader still depend on.
func (d *database) resync() func() error {
	var meta []byte
	f, err := readRaw(d.file)
	if err == nil {
		meta, err = f.read(extent{f.meta * f.pageSize, f.pageSize}) // now, before the cache lets go of it
	}
	return func() error {
		if err != nil {
			return fmt.Errorf("a failed commit has left the file in doubt, until the relay is restarted: %w", err)
		}
		d.reading.Lock()
		_, err := d.file.WriteAt(meta, f.meta*f.pageSize)
		d.reading.Unlock()
		if err != nil {
			return err
		}
		return d.file.Sync()
	}
}

// guard turns a panic or memory fault in use into ErrDamaged, and adds the file's path to any error.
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
		// The key may only seem absent because it is damaged. A scan checks the keys on either side.
		return false, scan(bucket, key, key, func([]byte) bool { return false })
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
	// A damaged key can lead a search astray, but only to a place next to it.
	step := c.Prev
	if key, _ := c.Seek(start); key == nil {
		step = c.Last
	}
	if key, value := step(); key != nil {
		if _, err := seal.Open(key, value); err != nil {
			return err
		}
	}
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
