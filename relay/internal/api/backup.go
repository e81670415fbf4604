package api

import (
	"net/http"
)

// backup answers as tell does: a failure after the first byte is named in a trailer.
func (s *Server) backup(w http.ResponseWriter, r *http.Request) error {
	out := &answerWriter{w: w, format: telling{mediaType: "application/x-tar", extension: ".tar"}, id: "backup"}
	err := s.Desk.Backup(r.Context(), via(r), out)
	if err != nil && out.begun {
		failLate(w, err)
		return nil
	}
	return err
}
