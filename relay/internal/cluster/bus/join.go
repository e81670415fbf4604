package bus

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/talkstick/talkstick/journal"
)

// The keys of a stream's metadata.
const (
	keyID     = "talkstick.id"
	keyOrigin = "talkstick.origin" // the position of the folder that it was made to continue
)

// A cluster that has just started may not know yet all that it holds, so a mismatch counts only once it has
// lasted this long.
const settleTime = 2 * time.Second

// Folder is what a data folder says of itself.
type Folder struct {
	StreamID string // of the stream that it has followed, if any
	Position journal.Position
}

// Mismatch says why a folder cannot follow a stream.
type Mismatch string

func (m Mismatch) Error() string { return string(m) }

// Join returns a shard's stream, once it has made sure that the folder holds a beginning of it.
// If the shard is new, it makes a stream that continues the folder. It waits for JetStream.
func (b *Bus) Join(ctx context.Context, shard string, folder Folder) (*Stream, error) {
	s := &Stream{bus: b, shard: shard}
	began := time.Now()
	var mismatchSince, logged time.Time
	for {
		err := s.join(ctx, folder)
		_, mismatch := errors.AsType[Mismatch](err)
		if conn, connErr := b.Conn(); mismatch && connErr == nil {
			b.passOver(conn) // that may be the word of a leader that is cut off, and has been replaced
		}
		switch {
		case err == nil:
			return s, nil
		case errors.Is(err, jetstream.ErrJetStreamNotEnabledForAccount):
			return nil, errors.New("this relay's NATS account has no JetStream; enable it for that account")
		case !mismatch:
			mismatchSince = time.Time{}
			if time.Since(began) > settleTime && time.Since(logged) > 10*time.Second {
				logged = time.Now()
				b.logger.Warn("waiting for JetStream; "+
					"a cluster needs three servers up to make a stream, and two to serve it", "error", err)
			}
		case mismatchSince.IsZero():
			mismatchSince = time.Now()
		case time.Since(mismatchSince) > settleTime:
			return nil, err
		}
		if err := pause(ctx, 50*time.Millisecond); err != nil {
			return nil, err
		}
	}
}

// join makes one attempt.
func (s *Stream) join(ctx context.Context, folder Folder) error {
	stream, err := s.open(ctx)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		if folder.StreamID != "" {
			return Mismatch("NATS does not hold the stream that it has followed")
		}
		stream, err = s.create(ctx, folder.Position)
	}
	if err != nil {
		return err
	}
	info := stream.CachedInfo()
	s.ID = info.Config.Metadata[keyID]
	if s.ID == "" {
		return Mismatch("the stream " + s.name() + " was not made by talkstick")
	}
	if info.Config.Replicas > s.bus.Links() {
		s.bus.logger.Warn("name every NATS server in --nats: " +
			"with fewer, a relay cannot tell that its own is cut off from the rest")
	}
	return s.check(ctx, folder, info)
}

func (s *Stream) create(ctx context.Context, origin journal.Position) (jetstream.Stream, error) {
	js, err := s.bus.jetStream()
	if err != nil {
		return nil, err
	}
	config := jetstream.StreamConfig{
		Name:        s.name(),
		Subjects:    []string{Subject(s.shard, "batch")},
		Storage:     jetstream.FileStorage,
		Replicas:    replicasFor(js),
		FirstSeq:    origin.Index + 1,
		AllowDirect: true,
		DenyDelete:  true,
		Metadata:    map[string]string{keyID: rand.Text(), keyOrigin: fmt.Sprint(origin)},
	}
	ctx, cancel := context.WithTimeout(ctx, 4*attemptTimeout)
	defer cancel()
	stream, err := js.CreateStream(ctx, config)
	if err != nil {
		s.bus.passOver(js.Conn())
	}
	return stream, err
}

func replicasFor(js jetstream.JetStream) int {
	if js.Conn().ConnectedClusterName() == "" {
		return 1
	}
	return 3
}

// check returns a Mismatch unless the folder holds a beginning of the stream.
func (s *Stream) check(ctx context.Context, folder Folder, info *jetstream.StreamInfo) error {
	held := folder.Position
	switch {
	case folder.StreamID != "" && folder.StreamID != s.ID:
		return Mismatch("it has followed another stream of that name")
	case held.Index == 0, fmt.Sprint(held) == info.Config.Metadata[keyOrigin]:
		return nil
	case held.Index > info.State.LastSeq && !inTouchWithFollowers(info.Cluster):
		return errors.New("the stream's leader is cut off from the other servers, and may have been replaced")
	case held.Index > info.State.LastSeq:
		const problem = "it has diverged: it holds %d batches, and the stream %d"
		return Mismatch(fmt.Sprintf(problem, held.Index, info.State.LastSeq))
	case held.Index < info.State.FirstSeq && folder.StreamID == "":
		return Mismatch("it holds a journal of its own, and the shard has another")
	case held.Index < info.State.FirstSeq:
		return nil // its last batch is gone from the stream, but all that it holds came from there
	}
	b, err := s.batch(ctx, held.Index, mustExist)
	if err != nil {
		return err
	}
	if b.Position != held {
		return Mismatch(fmt.Sprintf("it has diverged: its batch %d is not the stream's", held.Index))
	}
	return nil
}

// Shards lists the shards that this NATS holds, in order.
func (b *Bus) Shards(ctx context.Context) (shards []string, err error) {
	js, err := b.jetStream()
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	names := js.StreamNames(ctx, jetstream.WithStreamListSubject(Subject("*", "batch")))
	for name := range names.Name() {
		if shard, ours := strings.CutPrefix(name, streamPrefix); ours {
			shards = append(shards, shard)
		}
	}
	slices.Sort(shards)
	return shards, names.Err()
}

// Delete removes a shard's stream, and with it the shard.
func (b *Bus) Delete(ctx context.Context, shard string) error {
	js, err := b.jetStream()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, 4*attemptTimeout)
	defer cancel()
	// The parts go first: once the shard is gone, nobody could ask for this again.
	if err := js.DeleteStream(ctx, partsPrefix+shard); err != nil && !errors.Is(err, jetstream.ErrStreamNotFound) {
		return err
	}
	return js.DeleteStream(ctx, streamPrefix+shard)
}
