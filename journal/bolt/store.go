// Package bolt keeps a journal in a folder, in two bbolt files.
//
// A commit puts one value in log.db (the log), whatever number of sessions it touches. In the background,
// compaction sorts the batches by stream into journal.db (the archive), and they are then dropped from the
// log. With a file each, neither compaction nor a long read can hold up a commit. Until they are compacted,
// batches are also in memory (the tail), so a read sees everything that is durable. A batch that is durable
// elsewhere already may be staged instead: it joins the tail at once, and the log a moment later.
//
// Every value carries a checksum, and damage is reported as journal.ErrDamaged, never as a panic or as
// missing data. Start with Store.AppendAll in store.go, then read compaction.go and read.go.
package bolt

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"sync"

	"go.etcd.io/bbolt"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/keyring"
)

// Errors of Open.
var (
	ErrInUse     = errors.New("is in use by another talkstick process")
	ErrNoJournal = errors.New("holds no journal")
)

const (
	logFile     = "log.db"
	archiveFile = "journal.db"
)

var (
	bucketMeta    = []byte("meta")    // in both files
	bucketBatches = []byte("batches") // index -> batch

	bucketChunks    = []byte("chunks")    // stream, 0, number of the first entry -> segment
	bucketHeads     = []byte("heads")     // stream -> head
	bucketSnapshots = []byte("snapshots") // stream -> snapshot
	bucketLive      = []byte("live")      // stream of a session, dialog or registration that has not ended
	bucketLabels    = []byte("labels")    // label, 0, stream

	keyIdentity  = []byte("identity") // random; the same in the two files of one journal
	keyCompacted = []byte("filed")    // the position of the last batch in the archive
	keyScrub     = []byte("scrub")    // present while erased bytes may lie in free pages
	keyLast      = []byte("last")     // the index of the last batch committed, kept in the log
)

// Options say how to open a store. The zero value opens it for writing.
type Options struct {
	ReadOnly bool
	// Logger hears of failures in the background. Compaction tries again by itself.
	Logger *slog.Logger
	// Keys decrypt the secret streams. By default they are the folder's own; see keyring.ForFolder.
	Keys *keyring.Ring
}

// Store is a journal on disk. Its methods are safe for concurrent use.
type Store struct {
	log, archive *database
	reserve      *reserve
	logger       *slog.Logger
	keys         *keyring.Ring

	// These are taken in this order, and mu last.
	appending  sync.Mutex // held to add batches
	compacting sync.Mutex // held while the tail is compacted
	flushing   sync.Mutex // held while staged batches are written

	compactor *worker // started by the first commit, so that opening alone changes nothing
	flusher   *worker // started by the first batch that is staged

	mu        sync.Mutex
	position  journal.Position
	compacted uint64 // the index up to which batches are in the archive
	tail      tail
	staged    staging
	keysInUse []keyring.ID
	failure   error // of the last attempt to write batches to the log
	watchers  map[journal.Stream][]chan struct{}
}

var _ journal.Store = (*Store)(nil)

// Open opens the journal in dir, and creates it if there is none and it may write.
// It leaves an existing journal untouched until the first Append.
func Open(dir string, options Options) (_ *Store, err error) {
	if err := ensureFiles(dir, options.ReadOnly); err != nil {
		return nil, err
	}
	s := &Store{
		logger: cmp.Or(options.Logger, slog.New(slog.DiscardHandler)), watchers: map[journal.Stream][]chan struct{}{},
	}
	defer func() {
		if err != nil {
			_ = s.Close() // nothing has been written
		}
	}()
	s.log, err = openDatabase(filepath.Join(dir, logFile), options.ReadOnly)
	if err != nil {
		return nil, err
	}
	s.archive, err = openDatabase(filepath.Join(dir, archiveFile), options.ReadOnly)
	if err != nil {
		return nil, err
	}
	s.reserve = newReserve(func() (free, size int64) { return diskSpace(s.archive.path) })
	if s.log.identity != s.archive.identity {
		return nil, fmt.Errorf("%s: %w: %s and %s are from different journals",
			dir, journal.ErrDamaged, logFile, archiveFile)
	}
	if err := s.loadTail(); err != nil {
		return nil, err
	}
	s.keys = options.Keys
	if s.keys == nil {
		s.keys = keyring.ForFolder(dir)
	}
	return s, s.loadKeysInUse()
}

// loadTail reads the batches that have not been compacted.
func (s *Store) loadTail() error {
	err := s.archive.view(func(tx *bbolt.Tx) error { return mustGet(tx.Bucket(bucketMeta), keyCompacted, &s.position) })
	if err != nil {
		return err
	}
	s.compacted = s.position.Index
	return s.log.view(func(tx *bbolt.Tx) error {
		err := tx.Bucket(bucketBatches).ForEach(func(key, value []byte) error {
			b, err := journal.ParseBatch(bytes.Clone(value))
			switch {
			case err != nil:
				return fmt.Errorf("the batch after %d: %w", s.position.Index, err)
			case !bytes.Equal(key, indexKey(b.Index)) || b.Index > s.position.Index+1:
				return fmt.Errorf("%w: batch %d is missing", journal.ErrDamaged, s.position.Index+1)
			case b.Index > s.compacted:
				s.position = b.Position
				s.tail.add(b)
			}
			return nil
		})
		if err != nil {
			return err
		}
		var last uint64
		if err := mustGet(tx.Bucket(bucketMeta), keyLast, &last); err != nil {
			return err
		}
		if last > s.position.Index {
			return fmt.Errorf("%w: batches %d to %d are in neither file", journal.ErrDamaged, s.position.Index+1, last)
		}
		return nil
	})
}

// Append makes a batch durable. After an error the same batch may be appended again.
// The store keeps the batch, which must not change afterwards.
func (s *Store) Append(b *journal.Batch) error { return s.AppendAll([]*journal.Batch{b}) }

// AppendAll is Append for consecutive batches, at the cost of one commit.
func (s *Store) AppendAll(all []*journal.Batch) error {
	s.appending.Lock()
	defer s.appending.Unlock()
	if err := s.checkOrder(all); err != nil {
		return err
	}
	if err := s.Flush(); err != nil || len(all) == 0 {
		return err
	}
	if err := s.writeToLog(all); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, b := range all {
		s.publish(b)
	}
	return nil
}

// checkOrder refuses batches that do not carry on from the store's position.
func (s *Store) checkOrder(all []*journal.Batch) error {
	next := s.Position().Index + 1
	for _, b := range all {
		if b.Index != next {
			return fmt.Errorf("batch %d is out of order: the journal expects %d", b.Index, next)
		}
		next++
	}
	return nil
}

// writeToLog commits one or more batches, and notes the outcome for Fault.
func (s *Store) writeToLog(all []*journal.Batch) error {
	s.mu.Lock()
	compacted := s.compacted
	s.mu.Unlock()
	err := s.commit(all, compacted)
	// A transaction cannot use the pages that it frees, so on a full disk the compacted batches must go first.
	if isFull(err) && s.logHolds(compacted) && s.trimLog(compacted) == nil {
		err = s.commit(all, compacted)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if isFull(err) && s.failure == nil {
		s.ensureCompactor()
		signal(s.compactor.wake)
	}
	s.failure = err
	return err
}

// logHolds reports whether the log still has any batch up to an index.
func (s *Store) logHolds(through uint64) (holds bool) {
	_ = s.log.view(func(tx *bbolt.Tx) error { // the commit has reported any damage
		first, _ := tx.Bucket(bucketBatches).Cursor().First()
		holds = first != nil && binary.BigEndian.Uint64(first) <= through
		return nil
	})
	return holds
}

// commit adds batches to the log, and drops those that have been compacted.
func (s *Store) commit(all []*journal.Batch, compacted uint64) (err error) {
	values := make([][]byte, len(all))
	for i, b := range all {
		values[i], err = b.MarshalBinary()
		if err != nil {
			return err
		}
	}
	return s.reserve.update(s.log, s.reserve.floorOfCommit(all), func(tx *bbolt.Tx) error {
		batches := tx.Bucket(bucketBatches)
		batches.FillPercent = 1 // keys only ever rise
		if err := trim(batches, compacted); err != nil {
			return err
		}
		for i, b := range all {
			if err := batches.Put(indexKey(b.Index), values[i]); err != nil {
				return err
			}
		}
		return put(tx.Bucket(bucketMeta), keyLast, all[len(all)-1].Index)
	})
}

// trimLog drops the batches up to an index from the log, in a transaction of its own.
func (s *Store) trimLog(through uint64) error {
	return s.log.update(func(tx *bbolt.Tx) error { return trim(tx.Bucket(bucketBatches), through) })
}

// trim drops the batches that have been compacted.
func trim(batches *bbolt.Bucket, compacted uint64) error {
	key, _ := batches.Cursor().First()
	if key == nil {
		return nil
	}
	for index := binary.BigEndian.Uint64(key); index <= compacted; index++ {
		if err := batches.Delete(indexKey(index)); err != nil {
			return err
		}
	}
	return nil
}

// publish shows a durable batch to readers and to the compactor, and returns its size in the tail. It needs mu.
func (s *Store) publish(b *journal.Batch) (size int) {
	s.position = b.Position
	size = s.tail.add(b)
	s.keysInUse = withKeysOf(s.keysInUse, b.Segments)
	for _, segment := range b.Segments {
		for _, watcher := range s.watchers[segment.Stream] {
			signal(watcher)
		}
	}
	s.ensureCompactor()
	if s.tail.added >= compactAtBytes || batchErases(b) {
		signal(s.compactor.wake)
	}
	return size
}

// ensureCompactor needs mu.
func (s *Store) ensureCompactor() {
	if s.compactor == nil {
		s.compactor = startWorker(s.compactInBackground)
	}
}

// Close writes what is staged, compacts what is left in the log, and closes the store.
func (s *Store) Close() error {
	s.appending.Lock()
	defer s.appending.Unlock()
	s.flusher.stop()
	s.flusher = nil
	var err error
	if s.compactor != nil {
		s.compactor.stop()
		err = s.File()
		if err == nil {
			err = s.trimLog(s.compacted)
		}
		if err == nil {
			s.tryToShrinkLog()
		}
		s.compactor = nil
	}
	return errors.Join(err, s.archive.close(), s.log.close())
}

func indexKey(index uint64) []byte { return binary.BigEndian.AppendUint64(nil, index) }
