package bus

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// A batch cannot be divided, and one step or snapshot of a large session may outgrow any max_payload. Such a batch
// goes in parts into a second stream, which is made when first needed. Once a quorum holds them all, the shard's
// stream gets a manifest in the batch's place. So batch n is still message n, and the fence works as for any other.
//
// A batch that NATS takes whole is always sent whole, since older releases cannot read a manifest.
const (
	partsPrefix    = "talkstick-parts_"
	manifestHeader = "Talkstick-Parts" // the batch's SHA-256, and the number of its parts

	partSize    = 256 << 10
	partTimeout = 3 * time.Second
	// minPayload is the least max_payload that leaves room for a part, or for any request of one node to another.
	minPayload = 2 * partSize
	// maxStored is what JetStream's files hold in one message, whatever max_payload says, less room for headers.
	maxStored = 32<<20 - 4<<10
)

func checkPayloadLimit(conn *nats.Conn, host string) error {
	if limit := conn.MaxPayload(); limit < minPayload {
		return fmt.Errorf("NATS at %s has a max_payload of %d bytes, and at least %d are needed; "+
			"raise it, or run `talkstick nats`", host, limit, minPayload)
	}
	return nil
}

// manifest names the parts of a batch. They are stored under its digest, so that two relays
// which race for an index cannot mix theirs up.
type manifest struct {
	digest string
	parts  int
}

func manifestOf(value []byte) manifest {
	return manifest{digest: fmt.Sprintf("%x", sha256.Sum256(value)), parts: (len(value) + partSize - 1) / partSize}
}

func (m manifest) String() string { return fmt.Sprint(m.digest, " ", m.parts) }

// manifestBody is what an older release finds in the batch's place: an empty value with a sound checksum
// and the highest format version. So that release asks to be upgraded, and does not report damage.
func manifestBody() []byte {
	value := []byte{0xFF, 0}
	return binary.BigEndian.AppendUint32(value, crc32.Checksum(value, crc32.MakeTable(crc32.Castagnoli)))
}

// standsFor reports whether a message of the shard's stream is that encoded batch, or its manifest.
func standsFor(stored *nats.Msg, value []byte) bool {
	if header := stored.Header.Get(manifestHeader); header != "" {
		return header == manifestOf(value).String()
	}
	return bytes.Equal(stored.Data, value)
}

func (s *Stream) partsName() string { return partsPrefix + s.shard }

func (s *Stream) partSubject(index uint64, m manifest, part int) string {
	return Subject(s.shard, "part", fmt.Sprint(index), m.digest, fmt.Sprint(part))
}

// replaceByManifest stores the parts of a message that is too large, and turns the message into their manifest.
func (s *Stream) replaceByManifest(ctx context.Context, index uint64, whole *nats.Msg) error {
	js, err := s.bus.jetStream()
	if err != nil {
		return err
	}
	m := manifestOf(whole.Data)
	if err := s.storeParts(ctx, js, index, m, whole.Data); err != nil {
		s.bus.passOver(js.Conn())
		// Not wrapped: an error of the second stream must not pass for the fence's.
		return fmt.Errorf("NATS has not taken the parts of a batch of %d bytes: %s", len(whole.Data), err.Error())
	}
	whole.Header.Set(manifestHeader, m.String())
	whole.Data = manifestBody()
	return nil
}

func (s *Stream) storeParts(ctx context.Context, js jetstream.JetStream, index uint64, m manifest, value []byte) error {
	if err := s.ensurePartsStream(ctx, js); err != nil {
		return err
	}
	for i, part := range slices.Collect(slices.Chunk(value, partSize)) {
		attempt, cancel := context.WithTimeout(ctx, partTimeout)
		_, err := js.Publish(attempt, s.partSubject(index, m, i), part, jetstream.WithRetryAttempts(0))
		cancel()
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *Stream) ensurePartsStream(ctx context.Context, js jetstream.JetStream) error {
	ctx, cancel := context.WithTimeout(ctx, partTimeout)
	defer cancel()
	if _, err := js.Stream(ctx, s.partsName()); !errors.Is(err, jetstream.ErrStreamNotFound) {
		return err
	}
	config := jetstream.StreamConfig{
		Name:              s.partsName(),
		Subjects:          []string{Subject(s.shard, "part", ">")},
		Storage:           jetstream.FileStorage,
		Replicas:          replicasFor(js),
		AllowDirect:       true,
		MaxMsgsPerSubject: 1, // a repeated attempt replaces a part with itself
	}
	_, err := js.CreateStream(ctx, config)
	// Three replicas can be placed only while three servers are up. Two are a quorum too; trimParts adds the third.
	if _, refused := errors.AsType[*jetstream.APIError](err); refused && config.Replicas > 2 {
		config.Replicas = 2
		_, err = js.CreateStream(ctx, config)
	}
	return err
}

// valueOf returns the encoded batch that a message of the shard's stream is, or stands for.
func (s *Stream) valueOf(ctx context.Context, index uint64, stored *nats.Msg) ([]byte, error) {
	header := stored.Header.Get(manifestHeader)
	if header == "" {
		return stored.Data, nil
	}
	var m manifest
	if _, err := fmt.Sscan(header, &m.digest, &m.parts); err != nil {
		return nil, fmt.Errorf("the manifest of batch %d is unreadable: %w", index, err)
	}
	var value []byte
	for i := range m.parts {
		part, err := s.part(ctx, s.partSubject(index, m, i))
		if err != nil {
			return nil, fmt.Errorf("part %d of batch %d, in the stream %s: %w", i+1, index, s.partsName(), err)
		}
		value = append(value, part...)
	}
	if manifestOf(value) != m {
		return nil, fmt.Errorf("the parts of batch %d do not match its manifest", index)
	}
	return value, nil
}

// part asks the nearest replica, and passes over one that lags.
func (s *Stream) part(ctx context.Context, subject string) ([]byte, error) {
	conn, err := s.bus.Conn()
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, partTimeout)
	defer cancel()
	request, _ := json.Marshal(map[string]string{"last_by_subj": subject}) // strings always encode
	m, err := conn.RequestWithContext(ctx, "$JS.API.DIRECT.GET."+s.partsName(), request)
	if err == nil && m.Header.Get("Status") != "" {
		err = fmt.Errorf("NATS answers %s %s", m.Header.Get("Status"), m.Header.Get("Description"))
	}
	if err != nil {
		s.bus.passOver(conn)
		return nil, err
	}
	return m.Data, nil
}

// trimParts drops the parts of the batches that the shard's stream has dropped, and with
// them those of any attempt that lost its index.
func (s *Stream) trimParts(ctx context.Context) error {
	js, err := s.bus.jetStream()
	if err != nil {
		return err
	}
	parts, err := js.Stream(ctx, s.partsName())
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return nil
	}
	if err != nil {
		return err
	}
	batches, err := s.open(ctx)
	if err != nil {
		return err
	}
	info, err := parts.Info(ctx, jetstream.WithSubjectFilter(Subject(s.shard, "part", ">")))
	if err != nil {
		return err
	}
	for index := range s.indicesOf(info.State.Subjects) {
		if index >= batches.CachedInfo().State.FirstSeq {
			continue
		}
		all := Subject(s.shard, "part", fmt.Sprint(index), ">")
		if err := parts.Purge(ctx, jetstream.WithPurgeSubject(all)); err != nil {
			return err
		}
	}
	if config := info.Config; config.Replicas < replicasFor(js) {
		config.Replicas = replicasFor(js)
		_, _ = js.UpdateStream(ctx, config) // this is refused for as long as a server is down
	}
	return nil
}

// indicesOf returns the batches that parts with those subjects belong to.
func (s *Stream) indicesOf(subjects map[string]uint64) map[uint64]bool {
	indices := map[uint64]bool{}
	for subject := range subjects {
		token, _, _ := strings.Cut(strings.TrimPrefix(subject, Subject(s.shard, "part", "")), ".")
		if index, err := strconv.ParseUint(token, 10, 64); err == nil {
			indices[index] = true
		}
	}
	return indices
}
