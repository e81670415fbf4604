package replay

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/internal/rerun"
	"github.com/talkstick/talkstick/projector/internal/timeline"
)

// Everyone stands for all participants in Changes. One who is also named keeps its own value.
const Everyone = "*"

// Changes are other settings to run a session's recorded input under. Participants are given by
// id, URI or nickname.
type Changes struct {
	Timers   controller.Timers        // those that are set, on every floor
	Priority map[string]mbcp.Priority // what a participant is allowed, and asks for each time
	Queuing  map[string]bool
	// MCPriority is Priority on MCPTT's scale. It changes only MCPTT clients.
	MCPriority map[string]uint8
}

// comparison is a session beside its rerun.
type comparison struct {
	Session string `json:"session"`
	Differs bool   `json:"differs"`
	// At is the time of the first difference. One side has no decision if it decided nothing then.
	At           controller.Time `json:"at,omitempty"`
	Recorded     side            `json:"recorded"`
	Hypothetical side            `json:"hypothetical"`
	// RulesDiffer is set where today's rules depart from the record even without the changes.
	RulesDiffer bool   `json:"rules_differ,omitempty"`
	Error       string `json:"error,omitempty"`
}

type side struct {
	Decision    *rerun.Decision    `json:"decision,omitempty"`
	Explanation string             `json:"explanation,omitempty"`
	People      []*timeline.Person `json:"participants"`

	timeline *timeline.Timeline
}

func (c Changes) compare(src journal.Source, id string) (*comparison, error) {
	r, err := open(src, id, Options{})
	if err != nil {
		return nil, err
	}
	if r.session.Role != controller.Controlling {
		return nil, fmt.Errorf("session %s has the role %s and decides nothing; use the controlling relay's journal",
			id, r.session.Role)
	}
	recorded, readErr := r.buildTimeline(nil)
	if recorded == nil {
		return nil, readErr
	}
	run := new(rerun.Run)
	run.Settings, err = c.settings(recorded)
	if err != nil {
		return nil, err
	}
	readErr = r.read(run.Add)
	if !readable(readErr) || run.Real.Machine == nil {
		return nil, readErr
	}
	hypothetical, was, would := run.Finish()
	_, ruleDifferences := run.Real.Differences()
	result := &comparison{
		Session: id, Differs: was != nil || would != nil, RulesDiffer: ruleDifferences > 0,
		Recorded: sideOf(recorded, was), Hypothetical: sideOf(hypothetical, would),
	}
	if result.Differs {
		result.At = cmp.Or(was, would).At
	}
	if readErr != nil {
		result.Error = readErr.Error()
	}
	return result, readErr
}

func sideOf(s *timeline.Timeline, d *rerun.Decision) side {
	result := side{Decision: d, People: s.People, timeline: s}
	if d == nil {
		return result
	}
	result.Explanation = d.Action.String()
	for _, a := range s.Attempts {
		for _, statement := range a.Statements {
			if a.Who == d.Action.Who && statement.At == d.At &&
				statement.Entries[len(statement.Entries)-1][1] >= d.Seq {
				result.Explanation = s.People[a.Person].Name() + ": " + statement.Text
				return result
			}
		}
	}
	return result
}

func (c Changes) settings(s *timeline.Timeline) (settings rerun.Settings, err error) {
	settings.Session = s.Session
	session := &settings.Session
	session.Floors = slices.Clone(session.Floors)
	// Timers that are not set are left out of their JSON, so decoding that lays the rest over a floor's.
	changed, _ := json.Marshal(c.Timers)
	_ = json.Unmarshal(changed, &session.Timers)
	for i := range session.Floors {
		_ = json.Unmarshal(changed, &session.Floors[i].Timers)
	}
	if err := session.Complete(); err != nil {
		return settings, err
	}
	for _, priority := range c.Priority {
		if priority > mbcp.PriorityPreemptive {
			return settings, &controller.FieldError{
				Field: "priority", Problem: "must be from 0 (listen only) to 3 (pre-emptive)",
			}
		}
	}
	settings.Priority, err = byID(s, c.Priority)
	if err != nil {
		return settings, err
	}
	settings.MCPriority, err = byID(s, c.MCPriority)
	if err != nil {
		return settings, err
	}
	settings.Queuing, err = byID(s, c.Queuing)
	return settings, err
}

func byID[V any](s *timeline.Timeline, byName map[string]V) (map[string]V, error) {
	values := map[string]V{}
	if value, given := byName[Everyone]; given {
		for _, p := range s.People {
			values[p.ID] = value
		}
	}
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		people, err := s.Find(name)
		if err != nil && name != Everyone {
			return nil, err
		}
		for _, p := range people {
			values[p.ID] = byName[name]
		}
	}
	return values, nil
}
