package api

import (
	"cmp"
	"context"
	"errors"
	"mime"
	"net/http"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/replay"
)

// replayFormat is a form that a session can be sent in.
type replayFormat struct {
	write     replay.Format
	mediaType string
	extension string // set for a file to save
}

const jsonType = "application/json"

var replayFormats = map[string]replayFormat{
	"json":    {replay.JSON, jsonType, ""},
	"html":    {replay.HTML, "text/html; charset=utf-8", ".html"},
	"pcap":    {replay.PCAP, "application/x-pcapng", ".pcap"},
	"wav":     {replay.WAV, "audio/wav", ".wav"},
	"amr":     {replay.AMR, "audio/amr", ".amr"},
	"ogg":     {replay.Ogg, "audio/ogg", ".ogg"},
	"journal": {replay.Save, "application/octet-stream", ".journal"},
}

func (s *Server) why(w http.ResponseWriter, r *http.Request) error {
	q := parseQuery(r, "participant", "at", "zone", "shard")
	sessions := s.catalogFor(r)
	options := q.replayOptions(sessions)
	if q.err != nil {
		return q.err
	}
	return s.sendReplay(w, sessions, options, replayFormat{replay.WhyJSON, jsonType, ""})
}

func (s *Server) timeline(w http.ResponseWriter, r *http.Request) error {
	q := parseQuery(r, "participant", "from", "at", "zone", "shard")
	return s.sendOfOneSession(w, r, q, replayFormat{replay.Timeline, jsonType, ""})
}

func (s *Server) texts(w http.ResponseWriter, r *http.Request) error {
	q := parseQuery(r, "participant", "from", "at", "zone", "shard")
	// As a file, it is a recorded download.
	return s.sendOfOneSession(w, r, q, replayFormat{replay.Texts, jsonType, ".json"})
}

func (s *Server) replay(w http.ResponseWriter, r *http.Request) error {
	q := parseQuery(r, "format", "participant", "from", "at", "zone", "shard")
	format, known := replayFormats[cmp.Or(q.Get("format"), "json")]
	if !known {
		q.fail("format", "must be json, html, pcap, wav, amr, ogg or journal")
	}
	return s.sendOfOneSession(w, r, q, format)
}

// sendReplay sends what can be read. A failure after the first byte is named in a trailer.
func (s *Server) sendReplay(
	w http.ResponseWriter, sessions *catalog, options replay.Options, format replayFormat,
) error {
	r := sessions.request
	id := r.PathValue("id")
	out := &downloadWriter{w: w, format: format, id: id}
	if format.extension != "" { // every file may hold the recording, and no other answer does
		store, err := sessions.storeOf(id)
		if err != nil {
			return err
		}
		out.first = func() error { return s.recordDownload(r, store) }
	}
	err := format.write(out, sessions, id, options)
	switch {
	case err == nil:
	case r.Context().Err() != nil && !out.begun:
		return &statusError{http.StatusUnauthorized, context.Cause(r.Context()).Error()} // or nobody is left to read it
	case out.begun:
		failLate(w, err)
	case errors.Is(err, replay.ErrNoSound):
		return &statusError{http.StatusConflict, err.Error()}
	default:
		return err
	}
	return nil
}

// sendOfOneSession is sendReplay for a format that holds one session, which it picks if the path names a group.
func (s *Server) sendOfOneSession(w http.ResponseWriter, r *http.Request, q *query, format replayFormat) error {
	sessions := s.catalogFor(r)
	options := q.replayOptions(sessions)
	if q.err != nil {
		return q.err
	}
	id, err := replay.Choose(sessions, r.PathValue("id"), &options)
	if err != nil {
		return err
	}
	r.SetPathValue("id", id)
	return s.sendReplay(w, sessions, options, format)
}

func (q *query) replayOptions(sessions *catalog) replay.Options {
	options := replay.Options{Participants: q.Values["participant"], Zone: q.zone(), Catalog: sessions}
	q.text("from", &options.From)
	q.text("at", &options.At)
	return options
}

// downloadWriter sets the headers only with the first byte, so that an error before it is still JSON.
type downloadWriter struct {
	w      http.ResponseWriter
	format replayFormat
	id     string
	first  func() error // if set, it must succeed before the first byte leaves
	begun  bool
}

func (a *downloadWriter) Write(b []byte) (int, error) {
	if header := a.w.Header(); !a.begun {
		if a.first != nil {
			if err := a.first(); err != nil {
				return 0, err
			}
		}
		a.begun = true
		header.Set("Content-Type", a.format.mediaType)
		header.Set("Trailer", errorTrailer)
		if a.format.extension != "" {
			name := map[string]string{"filename": a.id + a.format.extension}
			header.Set("Content-Disposition", mime.FormatMediaType("attachment", name))
		}
	}
	extendDeadline(a.w)
	return a.w.Write(b)
}

// cancellableSource stops reading for a caller that has gone.
type cancellableSource struct {
	ctx    context.Context
	source journal.Source
}

func (u cancellableSource) Segments(stream journal.Stream, from uint64, visit func(*journal.Segment) error) error {
	return u.source.Segments(stream, from, func(segment *journal.Segment) error {
		if err := u.ctx.Err(); err != nil {
			return err
		}
		return visit(segment)
	})
}
