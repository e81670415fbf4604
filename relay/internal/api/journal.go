package api

import (
	"math"
	"net/http"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// sendJournal sends a session's entries, or its recorded content or its start, as a journal file.
// A failure part of the way leaves the file without its end, and is named in a trailer.
func (s *Server) sendJournal(w http.ResponseWriter, r *http.Request) error {
	q := parseQuery(r, "content", "start", "from", "shard")
	from := q.number("from", 1, math.MaxInt64)
	stream := journal.SessionStream(r.PathValue("id"))
	if q.flag("content", false) {
		stream = journal.ContentStream(stream.Name())
	}
	if q.flag("start", false) {
		stream = journal.StartStream(stream.Name())
	}
	if q.err != nil {
		return q.err
	}
	store, err := s.storeOf(r)
	if err != nil {
		return err
	}
	if _, err := store.Head(stream); err != nil {
		return err
	}
	if stream == journal.ContentStream(stream.Name()) {
		if err := s.recordDownload(r, store); err != nil {
			return err
		}
	}
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("Trailer", errorTrailer)
	file := journal.NewFileWriter(w)
	err = cancellableSource{r.Context(), store}.Segments(stream, from, func(segment *journal.Segment) error {
		extendDeadline(w)
		return file.Write(segment)
	})
	if err == nil {
		err = file.Finish()
	}
	if err != nil {
		failLate(w, err)
	}
	return nil
}

// position tells a reader of the journal where to start for some time, which would otherwise take it dozens of calls.
func (s *Server) position(w http.ResponseWriter, r *http.Request) error {
	q := parseQuery(r, "before", "content", "shard")
	before := controller.Time(q.number("before", 0, math.MaxInt64))
	stream := journal.SessionStream(r.PathValue("id"))
	if q.flag("content", false) {
		stream = journal.ContentStream(stream.Name())
	}
	if q.err != nil {
		return q.err
	}
	found, err := journal.Locate(s.catalogFor(r), stream, before)
	if err != nil {
		return err
	}
	return reply(w, http.StatusOK, found)
}
