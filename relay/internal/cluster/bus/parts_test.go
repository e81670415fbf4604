package bus_test

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/cluster/bus"
	"github.com/talkstick/talkstick/relay/internal/cluster/failover"
	"github.com/talkstick/talkstick/relay/internal/cluster/natstest"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

const (
	maxPayload  = server.MAX_PAYLOAD_SIZE
	partsStream = "talkstick-parts_main"
)

// noise does not compress.
func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.Read(data)
	return data
}

func batchOfSize(index uint64, size int) *journal.Batch {
	b := batch(index, "a")
	b.Segments[0].Snapshot = &journal.Snapshot{Seq: index, State: noise(size)}
	return b
}

// asAnOlderRelease reads a message of the stream as a batch, whatever its headers say.
func (s shard) asAnOlderRelease(index uint64) error {
	stream, err := s.jetStream().Stream(s.t.Context(), "talkstick_main")
	relaytest.Must(s.t, err)
	m, err := stream.GetMsg(s.t.Context(), index)
	relaytest.Must(s.t, err)
	_, err = journal.ParseBatch(m.Data)
	return err
}

func (s shard) storedParts() uint64 {
	stream, err := s.jetStream().Stream(s.t.Context(), partsStream)
	relaytest.Must(s.t, err)
	return stream.CachedInfo().State.Msgs
}

func TestOnlyABatchThatNATSRefusesWholeGoesInParts(t *testing.T) {
	t.Parallel()
	s := newShard(t, journal.Position{}, 0)
	sent := []*journal.Batch{batchOfSize(1, maxPayload-1000), batchOfSize(2, maxPayload), batch(3, "a")}
	for _, b := range sent {
		relaytest.Must(t, s.append(b))
	}
	var fetched []*journal.Batch
	relaytest.Eventually(t, "all are fetched", func() bool {
		fetched, _ = s.Fetch(t.Context(), upTo(0), 3)
		return len(fetched) == len(sent)
	})
	for i, b := range fetched[:2] {
		if !bytes.Equal(b.Segments[0].Snapshot.State, sent[i].Segments[0].Snapshot.State) {
			t.Errorf("batch %d has changed on the way", b.Index)
		}
	}
	relaytest.Must(t, s.asAnOlderRelease(1))
	if err := s.asAnOlderRelease(2); !errors.Is(err, journal.ErrNewerFormat) {
		t.Errorf("an older release gets %v", err)
	}
}

func TestBatchInPartsIsFencedRepeatedAndDroppedLikeAnyOther(t *testing.T) {
	t.Parallel()
	s := newShard(t, journal.Position{}, 0)
	large := batchOfSize(1, maxPayload)
	relaytest.Must(t, errors.Join(s.append(large), s.append(large)))
	if err := s.append(batchOfSize(1, maxPayload)); !errors.Is(err, failover.ErrFenced) {
		t.Errorf("another batch at that index gives %v", err)
	}
	relaytest.Must(t, s.append(batchOfSize(2, maxPayload)))
	const partsOfOne = 5
	if stored := s.storedParts(); stored != 3*partsOfOne {
		t.Errorf("three batches have %d parts", stored)
	}
	relaytest.Eventually(t, "only the last batch's parts are left", func() bool {
		return s.Trim(t.Context(), 0, 2) == nil && s.storedParts() == partsOfOne
	})
	relaytest.Eventually(t, "it can still be read", func() bool { return s.Verify(t.Context(), upTo(2)) == nil })
	if shards, err := s.bus.Shards(t.Context()); err == nil && len(shards) != 1 {
		t.Errorf("the shards are %q", shards)
	}
	err := s.answer(func() error { return s.bus.Delete(t.Context(), "main") })
	if err != nil && !errors.Is(err, jetstream.ErrStreamNotFound) { // an attempt that timed out has deleted it
		t.Fatal(err)
	}
	if _, err := s.jetStream().Stream(t.Context(), partsStream); !errors.Is(err, jetstream.ErrStreamNotFound) {
		t.Errorf("the parts outlive their shard: %v", err)
	}
}

func TestAnswerMayBeLargerThanMaxPayload(t *testing.T) {
	t.Parallel()
	b := connect(t, natstest.Start(t))
	want := noise(2*maxPayload + 1)
	relaytest.Must(t, b.Serve("long", "a", func([]byte) []byte { return want }))
	m, err := b.Request(t.Context(), "long", nil)
	relaytest.Must(t, err)
	if !bytes.Equal(m.Data, want) {
		t.Errorf("%d bytes arrive, of %d", len(m.Data), len(want))
	}
}

func TestServerWhoseMaxPayloadIsTooSmallIsRefused(t *testing.T) {
	t.Parallel()
	small := natstest.Start(t, func(o *server.Options) { o.MaxPayload = 64 << 10 })
	_, err := bus.Connect(t.Context(), bus.Config{URLs: []*url.URL{small.URL}, Logger: slog.New(slog.DiscardHandler)})
	relaytest.Contains(t, fmt.Sprint(err), "max_payload of 65536", "524288")
}
