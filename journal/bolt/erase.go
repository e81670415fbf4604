package bolt

import (
	"bytes"
	"cmp"

	"go.etcd.io/bbolt"

	"github.com/talkstick/talkstick/journal"
)

// dropStream deletes all that the archive has of a stream.
func dropStream(tx *bbolt.Tx, stream journal.Stream) error {
	chunks, key := tx.Bucket(bucketChunks), []byte(stream)
	labelsKnown := true
	err := deleteChunks(chunks, stream, func(stored storedChunk) (bool, error) {
		if stream.IsSession() && labelsKnown {
			labelsKnown = dropLabels(tx.Bucket(bucketLabels), stream, stored) == nil
		}
		return true, nil
	})
	if err == nil && !labelsKnown {
		err = searchAndDropLabels(tx.Bucket(bucketLabels), stream)
	}
	return cmp.Or(err, tx.Bucket(bucketHeads).Delete(key), tx.Bucket(bucketSnapshots).Delete(key), tx.Bucket(bucketLive).Delete(key))
}

// deleteChunks deletes a stream's chunks from the first on, for as long as doomed says.
func deleteChunks(chunks *bbolt.Bucket, stream journal.Stream, doomed func(storedChunk) (bool, error)) error {
	var keys [][]byte // a cursor skips a key after each Delete
	c, prefix := chunks.Cursor(), chunkPrefix(stream)
	for key, value := c.Seek(prefix); bytes.HasPrefix(key, prefix); key, value = c.Next() {
		more, err := doomed(storedChunk{key, value})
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

func deleteAll(bucket *bbolt.Bucket, keys [][]byte) (err error) {
	for _, key := range keys {
		err = cmp.Or(err, bucket.Delete(key))
	}
	return err
}

func dropLabels(labels *bbolt.Bucket, stream journal.Stream, stored storedChunk) error {
	chunk, err := stored.open(stream, stored.first())
	if err != nil {
		return err
	}
	err = relabel(chunk)
	for _, label := range chunk.Labels {
		err = cmp.Or(err, labels.Delete(labelKey(label, stream)))
	}
	return err
}

// searchAndDropLabels is for a session that is too damaged to tell its own labels.
func searchAndDropLabels(labels *bbolt.Bucket, stream journal.Stream) error {
	var keys [][]byte
	c, suffix := labels.Cursor(), labelKey("", stream)
	for key, _ := c.First(); key != nil; key, _ = c.Next() {
		if bytes.HasSuffix(key, suffix) {
			keys = append(keys, key)
		}
	}
	return deleteAll(labels, keys)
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
	for _, chunk := range rest {
		err = cmp.Or(err, putChunk(chunks, chunk))
	}
	return err
}
