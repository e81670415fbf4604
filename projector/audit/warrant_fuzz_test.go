package audit

import (
	"encoding/json"
	"testing"
)

// A warrant that is accepted means the same in the JSON that the API gives back.
func FuzzWarrant(f *testing.F) {
	f.Add([]byte("reference: 0417\nauthority: Gericht Zürich\nrequested_by: 'it''s'\ntarget: sip:a@example.com\n" +
		"from: 2026-12-01T00:00:00+0100\nto: 2026-12-02 00:00:00.5z\ncontent: Yes\n"))
	f.Fuzz(func(t *testing.T, file []byte) {
		w, err := ParseWarrant(file)
		if err != nil {
			return
		}
		written, _ := json.Marshal(w)
		if again, err := ParseWarrant(written); err != nil || again != w || w.From >= w.To {
			t.Fatalf("%s comes back as %+v, %v", written, again, err)
		}
	})
}
