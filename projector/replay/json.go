package replay

import (
	"bufio"
	"encoding/json"
	"errors"
	"io"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
)

// JSON writes one object: entries, state, handsets and differences, and error if it stopped short.
// The entries come first, one to a line, so that a session of any length streams.
func JSON(w io.Writer, src journal.Source, id string, options Options) error {
	r, err := open(src, id, options)
	if err != nil {
		return err
	}
	out := bufio.NewWriter(w)
	separator := "\n"
	_, _ = out.WriteString(`{"entries":[`) // Flush reports any failure
	session, readErr := r.replay(func(e *journal.Entry) error {
		line, err := json.Marshal(e)
		if err == nil {
			_, err = out.Write(append([]byte(separator), line...))
		}
		separator = ",\n"
		return err
	})
	if session == nil {
		return readErr
	}
	rest := struct {
		State       controller.View        `json:"state"`
		Handsets    []handsetState         `json:"handsets"`
		Differences []projector.Difference `json:"differences"`
		ErasedUntil controller.Time        `json:"erased_until,omitempty"`
		ReadAfter   uint64                 `json:"read_after,omitempty"` // earlier entries are not checked
		Error       string                 `json:"error,omitempty"`
	}{State: session.Machine.View(), Handsets: session.handsets, ErasedUntil: r.erasedUntil}
	if r.start != nil {
		rest.ReadAfter = r.start.Seq
	}
	differences, _ := session.Differences()
	rest.Differences = append([]projector.Difference{}, differences...)
	if readErr != nil {
		rest.Error = readErr.Error()
	}
	fields, err := json.Marshal(rest)
	if err != nil {
		return err
	}
	_, _ = out.WriteString("\n],\n" + string(fields[1:]) + "\n")
	return errors.Join(readErr, out.Flush())
}
