package api

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

const (
	// heartbeat keeps proxies from closing a quiet stream, and finds a reader that has gone.
	heartbeat    = 15 * time.Second
	writeTimeout = 30 * time.Second
)

// streamEvents sends a session's entries as server-sent events, each with its number as its id.
// They are read from the journal, so a slow reader holds up nobody and misses nothing.
func (s *Server) streamEvents(w http.ResponseWriter, r *http.Request) error {
	q := parseQuery(r, "packets", "shard")
	events := eventStream{w: w, packets: q.flag("packets", true)}
	if q.err != nil {
		return q.err
	}
	if last := r.Header.Get("Last-Event-ID"); last != "" {
		seq, err := strconv.ParseUint(last, 10, 63)
		if err != nil {
			return &controller.FieldError{Field: "Last-Event-ID", Problem: "must be the number of an entry"}
		}
		events.sent = seq
	}
	store, err := s.storeOf(r)
	if err != nil {
		return err
	}
	stream := journal.SessionStream(r.PathValue("id"))
	added, stop := store.Watch(stream)
	defer stop()
	head, err := store.Head(stream)
	if err != nil {
		return err
	}
	if head.Ended && events.sent >= head.Count {
		w.WriteHeader(http.StatusNoContent) // which tells a browser not to come back
		return nil
	}
	w.Header().Set("Content-Type", "text/event-stream")
	ticker := time.NewTicker(heartbeat)
	defer ticker.Stop()
	for events.catchUp(store, stream) {
		select {
		case <-added:
		case <-ticker.C:
			fmt.Fprint(w, ":\n\n")
		case <-r.Context().Done():
			return nil
		}
	}
	return nil
}

type eventStream struct {
	w       http.ResponseWriter
	packets bool
	sent    uint64
	ended   bool
}

// catchUp sends what is new, and reports whether there may be more.
func (es *eventStream) catchUp(src journal.Source, stream journal.Stream) bool {
	err := journal.Read(src, stream, es.sent+1, es.send)
	if err != nil {
		writeEvent(es.w, "error", map[string]string{"error": err.Error()})
	}
	extendDeadline(es.w)
	flushErr := http.NewResponseController(es.w).Flush()
	return flushErr == nil && err == nil && !es.ended
}

func (es *eventStream) send(e *journal.Entry) error {
	es.sent = e.Seq
	es.ended = e.Action != nil && e.Action.Kind == controller.SessionChanged && e.Action.To == controller.Ended
	if e.Fate != "" && !es.packets {
		return nil
	}
	data, err := json.Marshal(e)
	if err != nil {
		return err
	}
	extendDeadline(es.w)
	_, err = fmt.Fprintf(es.w, "id: %d\ndata: %s\n\n", e.Seq, data)
	return err
}

// extendDeadline lets a long answer go on for as long as its reader keeps reading.
func extendDeadline(w http.ResponseWriter) {
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(writeTimeout)) // not every writer has one
}
