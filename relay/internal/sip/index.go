package sip

import (
	"maps"
	"slices"

	"github.com/talkstick/talkstick/projector/uri"
)

// This file holds the ways in which the server finds a dialog: by its key, its participant, its user or its device.

const maxDialogs = 200_000

func (s *Server) find(callID, remoteTag string) *dialog {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.dialogs[dialogKey{callID, remoteTag}]
}

func (s *Server) allDialogs() []*dialog {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Values(s.dialogs))
}

// add makes a dialog known. It reports false if there is one with that key, or no room.
func (s *Server) add(d *dialog) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.dialogs[d.key] != nil || len(s.dialogs) >= maxDialogs {
		return false
	}
	s.dialogs[d.key] = d
	if d.PreEstablished {
		s.preEstablished[d.user] = append(s.preEstablished[d.user], d)
	}
	s.Metrics.Dialogs.Set(float64(len(s.dialogs)))
	return true
}

func (s *Server) remove(d *dialog) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.dialogs[d.key] == d {
		delete(s.dialogs, d.key)
	}
	if s.lastCalls[d.device] == d {
		delete(s.lastCalls, d.device)
	}
	removeFrom(s.preEstablished, d.user, d)
	s.Metrics.Dialogs.Set(float64(len(s.dialogs)))
}

// removeFrom takes a dialog off one list of an index, and drops that list if it is then empty.
func removeFrom(index map[string][]*dialog, key string, d *dialog) {
	rest := slices.DeleteFunc(index[key], func(other *dialog) bool { return other == d })
	if len(rest) == 0 {
		delete(index, key)
		return
	}
	index[key] = rest
}

// indexParticipant has a dialog reviewed when that participant leaves. It comes before the join, or Observe
// could miss a participant who leaves at once. So for a moment several dialogs may claim one id.
func (s *Server) indexParticipant(d *dialog, p participantRef) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.participants[p.Session] == nil {
		s.participants[p.Session] = map[string][]*dialog{}
	}
	s.participants[p.Session][p.Who] = append(s.participants[p.Session][p.Who], d)
}

func (s *Server) unindexParticipant(d *dialog, p participantRef) {
	s.mu.Lock()
	defer s.mu.Unlock()
	removeFrom(s.participants[p.Session], p.Who, d)
	if len(s.participants[p.Session]) == 0 {
		delete(s.participants, p.Session)
		delete(s.codecs, p.Session)
	}
}

// dialogsOf returns the dialogs of a user, given by its uri.Key, by the ids under which they are in a session.
func (s *Server) dialogsOf(session, user string) map[string]*dialog {
	s.mu.Lock()
	defer s.mu.Unlock()
	found := map[string]*dialog{}
	for who, dialogs := range s.participants[session] {
		for _, d := range dialogs {
			if d.user == user {
				found[who] = d
			}
		}
	}
	return found
}

// participantsOf returns only those ids.
func (s *Server) participantsOf(session, user string) []string {
	return slices.Sorted(maps.Keys(s.dialogsOf(session, user)))
}

// indexDevice makes a dialog the last call of its device, and returns the one before, or nil.
func (s *Server) indexDevice(d *dialog, from device) *dialog {
	s.mu.Lock()
	defer s.mu.Unlock()
	earlier := s.lastCalls[from]
	d.device = from
	s.lastCalls[from] = d
	return earlier
}

// preEstablishedOf returns a user's pre-established sessions, oldest first.
func (s *Server) preEstablishedOf(user string) []*dialog {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.preEstablished[uri.Key(user)])
}
