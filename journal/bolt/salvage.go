package bolt

import (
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
	store, err := Open(from, Options{ReadOnly: true})
	if err == nil {
		defer store.Close() // its lock keeps a relay out
	} else if !errors.Is(err, journal.ErrDamaged) {
		return nil, err
	}
	result := new(Salvaged)
	j := &salvagedJournal{streams: map[journal.Stream]*salvagedStream{}, batches: map[uint64]*journal.Batch{}}
	archive := &leafScanner{visit: j.addFromArchive}
	log := &leafScanner{visit: j.addFromLog, keyless: true}
	for i, c := range []*leafScanner{archive, log} {
		name := []string{archiveFile, logFile}[i]
		file, err := os.Open(filepath.Join(from, name))
		damage := damagef("the file is missing")
		if err == nil {
			defer file.Close()
			damage, err = c.scan(file)
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		if damage != nil {
			result.Damage = append(result.Damage,
				name+": "+strings.TrimPrefix(damage.Error(), journal.ErrDamaged.Error()+": "))
		}
	}
	if a, b := j.archiveIdentity, j.logIdentity; a != "" && b != "" && a != b {
		return nil, fmt.Errorf("%s and %s are from different journals; move the stray one out of %s",
			logFile, archiveFile, from)
	}
	j.archive = archive.file
	position, missing := j.replayLog()
	if missing > 0 {
		result.Damage = append(result.Damage, fmt.Sprintf("up to %d commits are in neither file", missing))
	}
	logInDoubt := missing > 0 || slices.ContainsFunc(result.Damage, func(d string) bool {
		return strings.HasPrefix(d, logFile)
	})
	kept, err := result.choose(ctx, j, logInDoubt)
	if err != nil {
		return nil, err
	}
	return result, j.write(ctx, to, kept, position)
}

// choose returns the streams to keep, and notes the losses.
func (s *Salvaged) choose(ctx context.Context, j *salvagedJournal, logInDoubt bool) (kept []journal.Stream, err error) {
	all := slices.Sorted(maps.Keys(j.streams))
	usable := map[journal.Stream]bool{}
	lose := func(stream journal.Stream, format string, args ...any) {
		s.Losses = append(s.Losses, string(stream)+" "+fmt.Sprintf(format, args...))
	}
	for _, stream := range all {
		sound, known, err := j.examine(stream)
		r := j.streams[stream]
		headLost := !r.current && len(r.chunks) > 0
		switch {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case err != nil && !errors.Is(err, journal.ErrDamaged):
			return nil, err
		case err == nil && sound < known && sound > 0 && isAudit(stream):
			usable[stream] = true
			lose(stream, "is kept only up to entry %d, of at least %d", sound, known)
		case err != nil || sound < known:
			lose(stream, "is left behind: entry %d is lost", sound+1)
		case headLost && stream.IsSignalling():
			lose(stream, "is left behind: it may have ended")
		default:
			usable[stream] = true
			endMatters := stream.IsSession() || stream == "audit/orders" || stream == "audit/directory"
			if !r.head.Ended && (headLost || logInDoubt) && endMatters {
				lose(stream, "is kept, but may have gone on after entry %d", sound)
			}
		}
	}
	for _, stream := range all {
		r := j.streams[stream]
		trimmed := r.recent.extend(r.head).Trimmed > 0
		if usable[stream] && stream.IsSession() && trimmed && !usable[journal.StartStream(stream.Name())] {
			usable[stream] = false
			lose(stream, "is left behind: what stood in for its erased entries is lost")
		}
	}
	for _, stream := range all {
		whole := stream
		for usable[whole] && belongsTo(whole) != "" {
			whole = belongsTo(whole)
		}
		switch {
		case usable[whole]:
			kept = append(kept, stream)
			if stream.IsSession() {
				s.Sessions++
			}
		case j.streams[whole] == nil:
			j.stream(whole) // so that it is named once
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
	case "content", "warranted", "dialog", "phone", "secret", "start":
		session, _, _ := strings.Cut(name, "/")
		return journal.SessionStream(session)
	}
	return ""
}

// write makes a new journal in dir of those streams.
func (j *salvagedJournal) write(
	ctx context.Context, dir string, streams []journal.Stream, position journal.Position,
) (err error) {
	store, err := Open(dir, Options{})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	if store.Position().Index > 0 {
		return fmt.Errorf("%s holds a journal already", dir)
	}
	c := copier{store: store, source: j, work: map[journal.Stream]tailSegments{}}
	for _, stream := range streams {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := c.copyStream(stream); err != nil {
			return err
		}
	}
	if err := c.flush(); err != nil {
		return err
	}
	return store.skipTo(position)
}
