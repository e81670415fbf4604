package api

import (
	"net/http"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
)

// storeOf returns the journal that holds the session in a request's path: that of the shard
// which the request names, or else of the first that has such a session.
func (s *Server) storeOf(r *http.Request) (journal.Store, error) {
	return s.storeOfSession(r, r.PathValue("id"))
}

func (s *Server) storeOfSession(r *http.Request, id string) (journal.Store, error) {
	if name := r.URL.Query().Get("shard"); name != "" {
		return shards.Named(r.Context(), s.Shards, name)
	}
	return shards.Find(r.Context(), s.Shards, journal.SessionStream(id))
}

// shardsOf returns the shard that a request names, or else all of them.
func (s *Server) shardsOf(r *http.Request) ([]shards.Shard, error) {
	if name := r.URL.Query().Get("shard"); name != "" {
		shard, err := shards.Named(r.Context(), s.Shards, name)
		return []shards.Shard{shard}, err
	}
	return shards.All(r.Context(), s.Shards)
}

func (s *Server) handover(w http.ResponseWriter, r *http.Request) error {
	var body struct {
		To string `json:"to"`
	}
	if err := readJSON(w, r, &body); err != nil {
		return err
	}
	if err := s.Node.Handover(r.Context(), body.To); err != nil {
		return err
	}
	return reply(w, http.StatusOK, s.Node.Health())
}

func (s *Server) retire(w http.ResponseWriter, r *http.Request) error {
	return noContent(w, s.Node.Retire(r.Context(), r.PathValue("name"), recordedAs(r)))
}
