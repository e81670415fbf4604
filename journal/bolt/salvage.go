package bolt

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/journal"
)

// Salvaged is the outcome of Salvage. Its texts are for people.
type Salvaged struct {
	Sessions int      // that were recovered whole
	Damage   []string // what is wrong with the files
	Losses   []string // each stream that was left behind or cut short, or that may lack its end
}

// Salvage copies what is sound of the journal in from to a new one in to, and only reads from.
//
// A stream that lacks an entry is left behind with all that belongs to it, because a part of a session
// would pass for the whole. The ledger and the auditor's streams are kept up to their damage instead.
func Salvage(ctx context.Context, from, to string) (_ *Salvaged, err error) {
	switch store, err := Open(from, Options{ReadOnly: true}); {
	case err == nil:
		defer store.Close() // its lock keeps a relay out
	case !errors.Is(err, journal.ErrDamaged):
		return nil, err
	}
	result, w := new(Salvaged), &wreck{streams: map[journal.Stream]*remains{}, batches: map[uint64]*journal.Batch{}}
	archive, log := &carver{visit: w.takeFiled}, &carver{visit: w.takeLogged, keyless: true}
	for i, c := range []*carver{archive, log} {
		name := []string{archiveFile, logFile}[i]
		file, err := os.Open(filepath.Join(from, name))
		damage := damagef("the file is missing")
		if err == nil {
			defer file.Close()
			damage, err = c.carve(file)
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		if damage != nil {
			result.Damage = append(result.Damage, name+": "+strings.TrimPrefix(damage.Error(), journal.ErrDamaged.Error()+": "))
		}
	}
	if a, b := w.identity[0], w.identity[1]; a != "" && b != "" && a != b {
		return nil, fmt.Errorf("%s and %s are from different journals; move the stray one out of %s", logFile, archiveFile, from)
	}
	w.archive = archive.file
	position, missing := w.replayLog()
	if missing > 0 {
		result.Damage = append(result.Damage, fmt.Sprintf("up to %d commits are in neither file", missing))
	}
	logInDoubt := missing > 0 || slices.ContainsFunc(result.Damage, func(d string) bool { return strings.HasPrefix(d, logFile) })
	kept, err := result.choose(ctx, w, logInDoubt)
	if err != nil {
		return nil, err
	}
	return result, w.write(ctx, to, kept, position)
}

// choose returns the streams to keep, and notes the losses.
func (s *Salvaged) choose(ctx context.Context, w *wreck, logInDoubt bool) (kept []journal.Stream, err error) {
	all, usable := slices.Sorted(maps.Keys(w.streams)), map[journal.Stream]bool{}
	lose := func(stream journal.Stream, format string, args ...any) {
		s.Losses = append(s.Losses, string(stream)+" "+fmt.Sprintf(format, args...))
	}
	for _, stream := range all {
		sound, known, err := w.examine(stream)
		r := w.streams[stream]
		headLost := !r.current && len(r.chunks) > 0
		switch {
		case ctx.Err() != nil || err != nil && !errors.Is(err, journal.ErrDamaged):
			return nil, cmp.Or(ctx.Err(), err)
		case err == nil && sound < known && sound > 0 && isAudit(stream):
			usable[stream] = true
			lose(stream, "is kept only up to entry %d, of at least %d", sound, known)
		case err != nil || sound < known:
			lose(stream, "is left behind: entry %d is lost", sound+1)
		case headLost && stream.IsSignalling():
			lose(stream, "is left behind: it may have ended")
		default:
			if usable[stream] = true; !r.head.Ended && (headLost || logInDoubt) && (stream.IsSession() || stream.Name() == "orders") {
				lose(stream, "is kept, but may have gone on after entry %d", sound)
			}
		}
	}
	for _, stream := range all {
		whole := stream
		for usable[whole] && belongsTo(whole) != "" {
			whole = belongsTo(whole)
		}
		switch {
		case usable[whole]:
			if kept = append(kept, stream); stream.IsSession() {
				s.Sessions++
			}
		case w.streams[whole] == nil:
			w.of(whole) // so that it is named once
			lose(whole, "is left behind: all of it is lost")
		}
	}
	return kept, nil
}

func isAudit(stream journal.Stream) bool {
	kind, _, _ := strings.Cut(strings.TrimPrefix(string(stream), "stamps/"), "/")
	return kind == "audit" || kind == "ledger"
}

// belongsTo returns the stream without which this one is of no use, if there is one.
func belongsTo(stream journal.Stream) journal.Stream {
	switch kind, name, _ := strings.Cut(string(stream), "/"); kind {
	case "stamps":
		return journal.Stream(name)
	case "content", "warranted", "dialog", "phone":
		session, _, _ := strings.Cut(name, "/")
		return journal.SessionStream(session)
	}
	return ""
}

func (w *wreck) write(ctx context.Context, dir string, streams []journal.Stream, position journal.Position) (err error) {
	store, err := Open(dir, Options{})
	if err != nil {
		return err
	}
	defer func() { err = cmp.Or(err, store.Close()) }()
	if store.Position().Index > 0 {
		return fmt.Errorf("%s holds a journal already", dir)
	}
	c := copier{store: store, source: w, work: map[journal.Stream]unfiled{}}
	for _, stream := range streams {
		if err := cmp.Or(ctx.Err(), c.copyStream(stream)); err != nil {
			return err
		}
	}
	if err := c.file(); err != nil {
		return err
	}
	return store.skipTo(position)
}
