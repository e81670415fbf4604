package bus

import (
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

	shortfall shortfall
}

// expectation says whether a batch is known to have been committed. If so, a replica that lacks it is passed over.
type expectation bool

const (
	mustExist expectation = true
	mayExist  expectation = false
)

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
	if errors.Is(err, jetstream.ErrStreamNotFound) { // which is an answer
		return nil, err
	}
	if err != nil {
		s.bus.passOver(js.Conn())
		return nil, err
	}
	if cluster := stream.CachedInfo().Cluster; cluster != nil && cluster.Leader == "" {
		s.bus.passOver(js.Conn())
		return nil, errors.New("the stream has no leader") // and what a follower says may be stale
	}
	return stream, nil
}

// Append makes one attempt to append a batch to a journal that ends at held. It returns nil if a quorum holds that
// very batch, by this attempt or an earlier one, and failover.ErrFenced if another has its index.
// A caller that cannot rule out another writer since its last append calls Verify first.
//
// It sets no message id: reading the batch back settles a repeat, however late that comes.
func (s *Stream) Append(ctx context.Context, held journal.Position, b *journal.Batch) error {
	value, err := b.MarshalBinary()
	if err != nil {
		return err
	}
	fence := []jetstream.PublishOpt{jetstream.WithExpectLastSequencePerSubject(b.Index - 1)}
	if b.Index == 1 { // any empty stream passes that fence, even one that continues a journal
		fence = append(fence, jetstream.WithExpectLastSequence(0))
	}
	err = s.publish(ctx, held, value, fence...)
	refusal, refused := errors.AsType[*jetstream.APIError](err)
	if refused && refusal.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequence {
		return s.resolveConflict(ctx, held, value)
	}
	return err
}

// resolveConflict finds out why the stream does not end at held.
func (s *Stream) resolveConflict(ctx context.Context, held journal.Position, value []byte) error {
	index := held.Index + 1
	if stored, err := s.message(ctx, index, mustExist); err == nil {
		if standsFor(stored, value) {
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
	case state.Msgs == 0 && state.LastSeq == held.Index:
		// The stream is new, or was purged by hand. An empty subject's last sequence number is 0.
		return s.publish(ctx, held, value,
			jetstream.WithExpectLastSequencePerSubject(0), jetstream.WithExpectLastSequence(state.LastSeq))
	case state.LastSeq < held.Index:
		return s.explainAbsent(stream.CachedInfo(), held.Index)
	default:
		return fmt.Errorf("the stream ends at batch %d, and does not take batch %d", state.LastSeq, index)
	}
}

func (s *Stream) publish(
	ctx context.Context, held journal.Position, value []byte, fence ...jetstream.PublishOpt,
) error {
	m := &nats.Msg{
		Subject: Subject(s.shard, "batch"), Header: nats.Header{previousHeader: {fingerprint(held)}}, Data: value,
	}
	if len(value) <= maxStored {
		if err := s.send(ctx, m, fence); !errors.Is(err, nats.ErrMaxPayload) {
			return err
		}
	}
	if err := s.replaceByManifest(ctx, held.Index+1, m); err != nil {
		return err
	}
	return s.send(ctx, m, fence)
}

func (s *Stream) send(ctx context.Context, m *nats.Msg, fence []jetstream.PublishOpt) error {
	js, err := s.bus.jetStream()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	_, err = js.PublishMsg(ctx, m, append(fence, jetstream.WithRetryAttempts(0))...)
	if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, jetstream.ErrNoStreamResponse) {
		s.bus.passOver(js.Conn())
		return errors.New("NATS confirms nothing; its stream has no leader, or no quorum")
	}
	return err
}

// message asks whichever replica is nearest, which needs no leader. A replica holds only what is committed.
func (s *Stream) message(ctx context.Context, index uint64, expected expectation) (*nats.Msg, error) {
	conn, err := s.bus.Conn()
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	m, err := conn.RequestWithContext(ctx, "$JS.API.DIRECT.GET."+s.name(), fmt.Appendf(nil, `{"seq":%d}`, index))
	if err != nil {
		s.bus.passOver(conn)
		return nil, err
	}
	switch status := m.Header.Get("Status"); status {
	case "":
		return m, nil
	case "404":
		if expected == mustExist {
			s.bus.passOver(conn)
		}
		return nil, errNoBatch
	default:
		s.bus.passOver(conn)
		return nil, fmt.Errorf("NATS answers %s %s", status, m.Header.Get("Description"))
	}
}

func (s *Stream) batch(ctx context.Context, index uint64, expected expectation) (chainedBatch, error) {
	m, err := s.message(ctx, index, expected)
	if err != nil {
		return chainedBatch{}, err
	}
	value, err := s.valueOf(ctx, index, m)
	if err != nil {
		return chainedBatch{}, err
	}
	b, err := journal.ParseBatch(value)
	if err == nil && b.Index != index {
		err = fmt.Errorf("%w: it calls itself batch %d", journal.ErrDamaged, b.Index)
	}
	if err != nil {
		return chainedBatch{}, fmt.Errorf("message %d of the stream %s: %w", index, s.name(), err)
	}
	return chainedBatch{Batch: b, previous: m.Header.Get(previousHeader)}, nil
}

// Fetch returns consecutive batches that continue a journal which ends at held; see failover.Host.
// It returns none at the end of the stream, and failover.ErrDiverged if the stream does not continue that journal.
func (s *Stream) Fetch(ctx context.Context, held journal.Position, known uint64) ([]*journal.Batch, error) {
	read, err := s.read(ctx, held.Index+1, known)
	if errors.Is(err, errNoBatch) {
		return nil, s.explainMissing(ctx, held, known)
	}
	if err != nil {
		return nil, err
	}
	return s.continuing(ctx, held, read)
}

// read returns at least one batch, or else why the first cannot be read.
func (s *Stream) read(ctx context.Context, from, known uint64) ([]chainedBatch, error) {
	count := min(max(known, from)-from+1, fetchAtOnce)
	batches, failures := make([]chainedBatch, count), make([]error, count)
	var requests sync.WaitGroup
	for i := range count {
		requests.Go(func() { batches[i], failures[i] = s.batch(ctx, from+i, from+i <= known) })
	}
	requests.Wait()
	for i, err := range failures {
		switch {
		case err == nil:
		case i > 0:
			return batches[:i], nil
		default:
			return nil, err
		}
	}
	if known >= from {
		return batches, nil
	}
	// Nobody has said how far the stream goes, so read on, one batch at a time, until there is none.
	for len(batches) < fetchAtOnce {
		b, err := s.batch(ctx, from+uint64(len(batches)), mayExist)
		if err != nil {
			break
		}
		batches = append(batches, b)
	}
	return batches, nil
}

// explainMissing says why a replica has no batch after held: nil if the stream or that replica ends there, and
// failover.ErrDropped if the stream starts later. It first looks for the batch at held, which needs no leader.
func (s *Stream) explainMissing(ctx context.Context, held journal.Position, known uint64) error {
	if held.Index >= max(known, 1) {
		if err := s.compare(ctx, held); !errors.Is(err, errNoBatch) {
			return err
		}
	}
	stream, err := s.open(ctx)
	if err != nil {
		return err
	}
	switch info := stream.CachedInfo(); {
	case info.State.FirstSeq > held.Index+1:
		return failover.ErrDropped
	case info.State.LastSeq < held.Index:
		return s.explainAbsent(info, held.Index)
	}
	return nil
}
