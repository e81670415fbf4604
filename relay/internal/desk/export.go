package desk

import (
	"bufio"
	"cmp"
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
	"github.com/talkstick/talkstick/relay/internal/engine"
)

// mostExports are made at once. Each takes a core, and the calls need one too.
const mostExports = 1

// Bundle is a whole export in a file that has no name, and goes when it is closed.
type Bundle struct {
	*os.File
	Size     int64
	SHA256   string
	Manifest *audit.Manifest
}

// Export makes a bundle from every shard. It returns one only after the handling log has its hash.
func (d *Desk) Export(ctx context.Context, via string, w audit.Warrant) (_ *Bundle, err error) {
	if !d.Offline { // so that a standby refuses before the work, not after
		if err := d.node.Do(ctx, func(*engine.Engine) error { return nil }); err != nil {
			return nil, err
		}
	}
	select {
	case d.exporting <- struct{}{}:
		defer func() { <-d.exporting }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	file, err := os.CreateTemp(d.Dir, ".scratch")
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			file.Close()
		}
	}()
	if err := os.Remove(file.Name()); err != nil {
		return nil, err
	}
	b := &Bundle{File: file}
	if err := d.fill(ctx, b, w); err != nil {
		return nil, err
	}
	detail := fmt.Sprintf("records: %d, sessions: %d", b.Manifest.Records, len(b.Manifest.Sessions))
	return b, d.log(ctx, Handling{Action: "exported", Via: via, Warrant: &w, Detail: detail, SHA256: b.SHA256})
}

func (d *Desk) fill(ctx context.Context, b *Bundle, w audit.Warrant) error {
	d.erasing.RLock()
	defer d.erasing.RUnlock()
	key, keyErr := d.signingKey()
	sources, err := d.sources(ctx)
	if err = cmp.Or(keyErr, err); err != nil {
		return err
	}
	sum := sha256.New()
	out := bufio.NewWriterSize(io.MultiWriter(b.File, sum), 256<<10)
	exporter := audit.Exporter{Sources: sources, Key: key, Node: d.Node, Now: d.now(), Scratch: d.Dir}
	if b.Manifest, err = exporter.Export(ctx, w, out); err == nil {
		err = out.Flush()
	}
	if err == nil {
		b.Size, err = b.Seek(0, io.SeekCurrent)
	}
	b.SHA256 = hex.EncodeToString(sum.Sum(nil))
	return err
}

func (d *Desk) sources(ctx context.Context) (sources []audit.Source, err error) {
	own, ownErr := d.node.Local()
	all, err := shards.All(ctx, d.node)
	if err = cmp.Or(ownErr, err); err != nil {
		return nil, err
	}
	all = slices.DeleteFunc(all, func(s shards.Shard) bool { return s.Name == own.Name })
	for _, shard := range append([]shards.Shard{own}, all...) {
		o, err := loadOrders(shard)
		if err != nil {
			return nil, err
		}
		source := audit.Source{Shard: shard.Name, Store: shard.Store, Down: d.Offline}
		for _, each := range o.standing(func(each order) bool { return each.Erased != nil }) {
			source.Erased = append(source.Erased, *each.Erased)
		}
		sources = append(sources, source)
	}
	return sources, nil
}

// Verify checks this node's own copy of the journal.
func (d *Desk) Verify(ctx context.Context, options notary.VerifyOptions) (*notary.Report, error) {
	d.erasing.RLock()
	defer d.erasing.RUnlock()
	return notary.Verify(ctx, d.Store, options)
}
