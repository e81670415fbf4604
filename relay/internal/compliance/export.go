package compliance

import (
	"bufio"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/talkstick/talkstick/journal/notary"
	"github.com/talkstick/talkstick/projector/audit"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
)

// maxExports is how many exports are made at once. Each takes a core, and the voice needs one too.
const maxExports = 1

// Bundle is a finished export in a temporary file. That file is already unlinked, so Close frees its space.
type Bundle struct {
	*os.File
	Size     int64
	SHA256   string
	Manifest *audit.Manifest
}

// Export makes one bundle from the journals of all shards. It returns that only after the handling log
// has its hash. The caller is named in that log.
func (s *Service) Export(ctx context.Context, caller Caller, w audit.Warrant) (*Bundle, error) {
	return s.export(ctx, caller, w, audit.Exporter{})
}

// ExportFirstEdition is Export for a recipient who verifies with the first release.
func (s *Service) ExportFirstEdition(ctx context.Context, caller Caller, w audit.Warrant) (*Bundle, error) {
	return s.export(ctx, caller, w, audit.Exporter{FirstEdition: true})
}

func (s *Service) export(
	ctx context.Context, caller Caller, w audit.Warrant, exporter audit.Exporter,
) (b *Bundle, err error) {
	err = s.onceApproved(ctx, caller, Terms{Action: "export", Warrant: &w}, func() (err error) {
		b, err = s.makeBundle(ctx, caller, w, exporter)
		return err
	})
	return b, err
}

func (s *Service) makeBundle(
	ctx context.Context, caller Caller, w audit.Warrant, exporter audit.Exporter,
) (*Bundle, error) {
	if !s.Offline { // so that a standby refuses before the work, not after
		a, err := s.requireActive(ctx)
		if err != nil {
			return nil, err
		}
		// A witness can confirm only what is in the ledger. Signing just the target's sessions would point them out.
		a.SignAll()
	}
	select {
	case s.exportSlots <- struct{}{}:
		defer func() { <-s.exportSlots }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	b, err := s.newBundle()
	if err != nil {
		return nil, err
	}
	if err := s.writeBundle(ctx, b, w, exporter); err != nil {
		b.Close()
		return nil, err
	}
	detail := fmt.Sprintf("records: %d, sessions: %d", b.Manifest.Records, len(b.Manifest.Sessions))
	handling := Handling{Action: "exported", Caller: caller, Warrant: &w, Detail: detail, SHA256: b.SHA256}
	if err := s.log(ctx, handling); err != nil {
		b.Close()
		return nil, err
	}
	return b, nil
}

// newBundle removes the file's name at once, so that a crash leaves no copy of an export behind.
func (s *Service) newBundle() (*Bundle, error) {
	file, err := os.CreateTemp(s.Dir, ".scratch")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(file.Name()); err != nil {
		file.Close()
		return nil, err
	}
	return &Bundle{File: file}, nil
}

func (s *Service) writeBundle(ctx context.Context, b *Bundle, w audit.Warrant, exporter audit.Exporter) error {
	s.erasing.RLock()
	defer s.erasing.RUnlock()
	key, err := s.signingKey()
	if err != nil {
		return err
	}
	sources, err := s.sources(ctx)
	if err != nil {
		return err
	}
	sum := sha256.New()
	out := bufio.NewWriterSize(io.MultiWriter(b.File, sum), 256<<10)
	exporter.Sources = sources
	exporter.Key = key
	exporter.Node = s.Node
	exporter.Now = s.now()
	exporter.Scratch = s.Dir
	b.Manifest, err = exporter.Export(ctx, w, out)
	if err != nil {
		return err
	}
	if err := out.Flush(); err != nil {
		return err
	}
	b.SHA256 = hex.EncodeToString(sum.Sum(nil))
	b.Size, err = b.Seek(0, io.SeekCurrent)
	return err
}

// sources returns every shard's journal, this node's own first, each with the erasures that an export must declare.
func (s *Service) sources(ctx context.Context) (sources []audit.Source, err error) {
	own, err := s.node.Local()
	if err != nil {
		return nil, err
	}
	all, err := shards.All(ctx, s.node)
	if err != nil {
		return nil, err
	}
	others := slices.DeleteFunc(all, func(shard shards.Shard) bool { return shard.Name == own.Name })
	for _, shard := range append([]shards.Shard{own}, others...) {
		o, err := loadOrders(shard)
		if err != nil {
			return nil, err
		}
		source := audit.Source{Shard: shard.Name, Store: shard.Store, Down: s.Offline}
		for _, each := range o.standing(func(each order) bool { return each.Erased != nil }) {
			source.Erased = append(source.Erased, *each.Erased)
		}
		sources = append(sources, source)
	}
	return sources, nil
}

// Verify checks this node's own copy of the journal.
func (s *Service) Verify(ctx context.Context, options notary.VerifyOptions) (*notary.Report, error) {
	if err := s.CheckEncryptionKeys(); err != nil { // or all that is encrypted would be reported as a problem
		return nil, err
	}
	s.erasing.RLock()
	defer s.erasing.RUnlock()
	options.Indexed = audit.CheckIndexes(s.Store)
	return notary.Verify(ctx, s.Store, options)
}
