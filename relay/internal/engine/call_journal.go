package engine

import (
	"strings"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// Write puts records and erasures into one batch, or none of them.
func (e *Engine) Write(records []control.Record, erasures []*journal.Segment) error {
	defer e.sealIfFull()
	if err := e.admit(); err != nil {
		return err
	}
	if err := e.requireRecords(records); err != nil {
		return err
	}
	e.appendRecords(records)
	for _, erasure := range erasures {
		if !erasure.Dropped || !e.hasPhone(erasure.Stream) {
			e.pipeline.AddErasure(erasure)
		}
	}
	return nil
}

// hasPhone reports whether a stream is that of a phone in a call, which may have joined since retention looked.
func (e *Engine) hasPhone(stream journal.Stream) bool {
	id, who, _ := strings.Cut(stream.Name(), "/")
	s := e.sessions[id]
	return s != nil && s.phones[who] != nil && stream == journal.PhoneStream(id, who)
}

// requireRecords comes before a call changes anything, so that appendRecords cannot fail after it.
func (e *Engine) requireRecords(records []control.Record) error {
	var streams []journal.Stream
	for _, record := range records {
		if !record.First {
			streams = append(streams, record.Stream)
		}
	}
	return e.pipeline.Require(streams...)
}

func (e *Engine) appendRecords(records []control.Record) {
	for _, record := range records {
		if record.First {
			e.pipeline.Begin(record.Stream)
		}
		e.pipeline.Append(record.Stream, record.Data, record.Last)
	}
}
