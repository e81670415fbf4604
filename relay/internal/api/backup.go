package api

import (
	"net/http"
)

// backup sends a tar archive. A failure after the first byte is named in a trailer.
func (s *Server) backup(w http.ResponseWriter, r *http.Request) error {
	out := &downloadWriter{w: w, format: replayFormat{mediaType: "application/x-tar", extension: ".tar"}, id: "backup"}
	err := s.Compliance.Backup(r.Context(), recordedAs(r), out)
	if err != nil && out.begun {
		failLate(w, err)
		return nil
	}
	return err
}
