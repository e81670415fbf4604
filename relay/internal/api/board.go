package api

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/board"
	"github.com/talkstick/talkstick/relay/internal/directory"
	"github.com/talkstick/talkstick/relay/internal/settings"
)

// boardHeartbeat is short, since a dispatcher must soon learn that a quiet board is in fact cut off.
const boardHeartbeat = 2 * time.Second

// boardGroup is a group without its members, of whom there may be thousands.
type boardGroup struct {
	ID   string `json:"id"`
	URI  string `json:"uri"` // by uri.Key, as a board.Floor has it
	Name string `json:"name,omitempty"`
}

// streamBoard sends the groups and live sessions of this node's shard as server-sent events, and then what changes.
// Each round ends with the event "now", so the first of those says that the picture is whole.
func (s *Server) streamBoard(w http.ResponseWriter, r *http.Request) error {
	if q := parseQuery(r); q.err != nil {
		return q.err
	}
	viewer := s.board.Watch(s.Store)
	defer viewer.Close()
	w.Header().Set("Content-Type", "text/event-stream")
	ticker := time.NewTicker(board.Interval)
	defer ticker.Stop()
	var (
		groupsOf *settings.Directory
		lastSent time.Time
	)
	for {
		updates, err := viewer.Next()
		extendDeadline(w)
		if err != nil {
			writeEvent(w, "error", map[string]string{"error": err.Error()})
			return nil
		}
		view := s.Directory.View()
		if len(updates) > 0 || view.Settings != groupsOf || time.Since(lastSent) >= boardHeartbeat {
			if view.Settings != groupsOf {
				writeEvent(w, "groups", map[string]any{"groups": boardGroups(view)})
			}
			for _, u := range updates {
				fmt.Fprintf(w, "event: %s\ndata: %s\n\n", u.Kind, u.Data)
			}
			groupsOf = view.Settings
			lastSent = time.Now()
			writeEvent(w, "now", map[string]any{"at": controller.TimeOf(lastSent)})
			if err := http.NewResponseController(w).Flush(); err != nil {
				return nil // the reader has gone
			}
		}
		select {
		case <-ticker.C:
		case <-r.Context().Done():
			return nil
		}
	}
}

func boardGroups(view *directory.View) []boardGroup {
	groups := []boardGroup{}
	for _, g := range view.Groups() {
		groups = append(groups, boardGroup{ID: g.ID, URI: uri.Key(g.URI), Name: g.Name})
	}
	return groups
}

// writeEvent leaves a failure for the flush to find.
func writeEvent(w io.Writer, name string, value any) {
	data, _ := json.Marshal(value) // the callers' types always encode
	fmt.Fprintf(w, "event: %s\ndata: %s\n\n", name, data)
}
