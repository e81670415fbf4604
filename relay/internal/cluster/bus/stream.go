package bus

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/cluster/failover"
)

const (
	streamPrefix = "talkstick_"
	// A request to a server that has died is never answered, and the next may go to its successor.
	attemptTimeout = 500 * time.Millisecond
	fetchAtOnce    = 64
)

var errNoBatch = errors.New("the stream holds no such batch")

// Stream is a shard's log. Each batch is the message whose sequence number is its index.
type Stream struct {
	bus   *Bus
	shard string
	// ID tells this stream from any other that has had its name.
	ID string
}

// Subject returns a subject that is a shard's own.
func Subject(shard string, tokens ...string) string {
	return "talkstick." + shard + "." + strings.Join(tokens, ".")
}

func (s *Stream) name() string { return streamPrefix + s.shard }

func (b *Bus) jetStream() (jetstream.JetStream, error) {
	conn, err := b.Conn()
	if err != nil {
		return nil, err
	}
	return jetstream.New(conn)
}

// open returns the stream, with its state as of now.
func (s *Stream) open(ctx context.Context) (jetstream.Stream, error) {
	js, err := s.bus.jetStream()
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, 2*attemptTimeout)
	defer cancel()
	stream, err := js.Stream(ctx, s.name())
	if err != nil {
		return nil, err
	}
	if cluster := stream.CachedInfo().Cluster; cluster != nil && cluster.Leader == "" {
		return nil, errors.New("the stream has no leader") // and what a follower says may be stale
	}
	return stream, nil
}

// Append makes one attempt to append a batch. It returns nil if a quorum holds that very batch,
// by this attempt or an earlier one, and failover.ErrFenced if another has its index.
//
// It sets no message id: reading the batch back settles a repeat, however late that comes.
func (s *Stream) Append(ctx context.Context, b *journal.Batch) error {
	value, err := b.MarshalBinary()
	if err != nil {
		return err
	}
	fence := []jetstream.PublishOpt{jetstream.WithExpectLastSequencePerSubject(b.Index - 1)}
	if b.Index == 1 { // any empty stream passes that fence, even one that continues a journal
		fence = append(fence, jetstream.WithExpectLastSequence(0))
	}
	err = s.publish(ctx, value, fence...)
	refusal, refused := errors.AsType[*jetstream.APIError](err)
	if refused && refusal.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequence {
		return s.resolveConflict(ctx, b.Index, value)
	}
	return err
}

// resolveConflict finds out why the stream does not end just before a batch's index.
func (s *Stream) resolveConflict(ctx context.Context, index uint64, value []byte) error {
	if stored, err := s.get(ctx, index); err == nil {
		if bytes.Equal(stored, value) {
			return nil // an earlier attempt has landed
		}
		return failover.ErrFenced
	}
	stream, err := s.open(ctx)
	if err != nil {
		return err
	}
	switch state := stream.CachedInfo().State; {
	case state.FirstSeq > index:
		return failover.ErrFenced
	case state.Msgs == 0 && state.LastSeq == index-1:
		// The stream is new, or was purged by hand. An empty subject's last sequence number is 0.
		return s.publish(ctx, value,
			jetstream.WithExpectLastSequencePerSubject(0), jetstream.WithExpectLastSequence(state.LastSeq))
	default:
		return fmt.Errorf("the stream ends at batch %d, and does not take batch %d", state.LastSeq, index)
	}
}

func (s *Stream) publish(ctx context.Context, value []byte, fence ...jetstream.PublishOpt) error {
	js, err := s.bus.jetStream()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	_, err = js.Publish(ctx, Subject(s.shard, "batch"), value, append(fence, jetstream.WithRetryAttempts(0))...)
	if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, jetstream.ErrNoStreamResponse) {
		return errors.New("NATS confirms nothing; its stream has no leader, or no quorum")
	}
	return err
}

// get asks whichever replica is nearest, which needs no leader. A replica holds only what is committed.
func (s *Stream) get(ctx context.Context, index uint64) ([]byte, error) {
	m, err := s.message(ctx, index)
	if err != nil {
		return nil, err
	}
	return m.Data, nil
}

func (s *Stream) message(ctx context.Context, index uint64) (*nats.Msg, error) {
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	m, err := s.bus.Request(ctx, "$JS.API.DIRECT.GET."+s.name(), fmt.Appendf(nil, `{"seq":%d}`, index))
	if err != nil {
		return nil, err
	}
	switch status := m.Header.Get("Status"); status {
	case "":
		return m, nil
	case "404":
		return nil, errNoBatch
	default:
		return nil, fmt.Errorf("NATS answers %s %s", status, m.Header.Get("Description"))
	}
}

func (s *Stream) batch(ctx context.Context, index uint64) (*journal.Batch, error) {
	value, err := s.get(ctx, index)
	if err != nil {
		return nil, err
	}
	b, err := journal.ParseBatch(value)
	if err == nil && b.Index != index {
		err = fmt.Errorf("%w: it calls itself batch %d", journal.ErrDamaged, b.Index)
	}
	if err != nil {
		return nil, fmt.Errorf("message %d of the stream %s: %w", index, s.name(), err)
	}
	return b, nil
}

// Fetch returns consecutive batches; see failover.Host. It returns none at the end of the stream.
func (s *Stream) Fetch(ctx context.Context, from, known uint64) ([]*journal.Batch, error) {
	count := min(max(known, from)-from+1, fetchAtOnce)
	batches, failures := make([]*journal.Batch, count), make([]error, count)
	var requests sync.WaitGroup
	for i := range count {
		requests.Go(func() { batches[i], failures[i] = s.batch(ctx, from+i) })
	}
	requests.Wait()
	for i, err := range failures {
		switch {
		case err == nil:
		case i > 0:
			return batches[:i], nil
		case errors.Is(err, errNoBatch):
			return nil, s.explainMissing(ctx, from, known)
		default:
			return nil, err
		}
	}
	if known >= from {
		return batches, nil
	}
	// Nobody has said how far the stream goes, so read on, one batch at a time, until there is none.
	for len(batches) < fetchAtOnce {
		b, err := s.batch(ctx, from+uint64(len(batches)))
		if err != nil {
			break
		}
		batches = append(batches, b)
	}
	return batches, nil
}

// explainMissing returns nil if an index lies past the end of the stream, and failover.ErrDropped if it lies before
// the start. It first looks for the batch before, which needs no leader.
func (s *Stream) explainMissing(ctx context.Context, index, known uint64) error {
	if index > max(known, 1) {
		if _, err := s.get(ctx, index-1); !errors.Is(err, errNoBatch) {
			return err
		}
	}
	stream, err := s.open(ctx)
	if err == nil && stream.CachedInfo().State.FirstSeq > index {
		return failover.ErrDropped
	}
	return err
}
