package bolt

import (
	"bytes"

	"go.etcd.io/bbolt"

	"github.com/talkstick/talkstick/journal"
)

// dropStream deletes all that the archive has of a stream.
func dropStream(tx *bbolt.Tx, stream journal.Stream) error {
	chunks := tx.Bucket(bucketChunks)
	key := []byte(stream)
	var head journal.Head
	_, err := get(tx.Bucket(bucketHeads), key, &head)
	labelsKnown := !stream.IsSession() || err == nil && head.Trimmed == 0
	err = deleteChunks(chunks, stream, func(stored storedChunk) (bool, error) {
		if stream.IsSession() && labelsKnown {
			labelsKnown = dropLabels(tx.Bucket(bucketLabels), stream, stored) == nil
		}
		return true, nil
	})
	if err != nil {
		return err
	}
	if !labelsKnown {
		if err := searchAndDropLabels(tx.Bucket(bucketLabels), stream); err != nil {
			return err
		}
	}
	for _, bucket := range [][]byte{bucketHeads, bucketSnapshots, bucketLive} {
		if err := tx.Bucket(bucket).Delete(key); err != nil {
			return err
		}
	}
	return nil
}

// deleteChunks deletes a stream's chunks from the first on, for as long as doomed says.
func deleteChunks(chunks *bbolt.Bucket, stream journal.Stream, shouldDelete func(storedChunk) (bool, error)) error {
	var keys [][]byte // a cursor skips a key after each Delete
	c := chunks.Cursor()
	prefix := chunkPrefix(stream)
	for key, value := c.Seek(prefix); bytes.HasPrefix(key, prefix); key, value = c.Next() {
		more, err := shouldDelete(storedChunk{key, value})
		if err != nil {
			return err
		}
		if !more {
			break
		}
		keys = append(keys, key)
	}
	return deleteAll(chunks, keys)
}

func deleteAll(bucket *bbolt.Bucket, keys [][]byte) error {
	for _, key := range keys {
		if err := bucket.Delete(key); err != nil {
			return err
		}
	}
	return nil
}

func dropLabels(labels *bbolt.Bucket, stream journal.Stream, stored storedChunk) error {
	chunk, err := stored.open(stream, stored.first())
	if err != nil {
		return err
	}
	if err := relabel(chunk); err != nil {
		return err
	}
	for _, label := range chunk.Labels {
		if err := labels.Delete(labelKey(label, stream)); err != nil {
			return err
		}
	}
	return nil
}

// searchAndDropLabels is for a session whose entries, damaged or trimmed, do not tell all of its labels.
func searchAndDropLabels(labels *bbolt.Bucket, stream journal.Stream) error {
	var keys [][]byte
	c := labels.Cursor()
	suffix := labelKey("", stream)
	for key, _ := c.First(); key != nil; key, _ = c.Next() {
		if bytes.HasSuffix(key, suffix) {
			keys = append(keys, key)
		}
	}
	return deleteAll(labels, keys)
}

// dropStaleSnapshot deletes a snapshot of a moment that has been erased, which may hold people who had left since.
func dropStaleSnapshot(snapshots *bbolt.Bucket, stream journal.Stream, trimmed uint64) error {
	var snapshot journal.Snapshot
	found, err := get(snapshots, []byte(stream), &snapshot)
	if err == nil && (!found || snapshot.Seq >= trimmed) {
		return nil
	}
	return snapshots.Delete([]byte(stream))
}

// trimStream deletes the entries up to a number. The chunk that holds the last is packed anew.
func trimStream(chunks *bbolt.Bucket, stream journal.Stream, through uint64) error {
	var last storedChunk
	err := deleteChunks(chunks, stream, func(stored storedChunk) (bool, error) {
		if stored.first() > through {
			return false, nil
		}
		last = stored
		return true, nil
	})
	if err != nil || last.key == nil {
		return err
	}
	chunk, err := last.open(stream, last.first())
	if err != nil {
		return nil //nolint:nilerr // what it held after that number is lost already, and reads say so
	}
	rest, err := journal.Repack([]*journal.Segment{chunk}, through+1, chunkSize)
	if err != nil {
		return err
	}
	return putChunks(chunks, rest)
}
