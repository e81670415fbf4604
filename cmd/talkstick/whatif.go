package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector/replay"
)

type whatIfCommand struct {
	Session string `arg:"" optional:"" help:"${source_session}"`
	journalFlags
	At         replay.Moment `placeholder:"TIME" help:"Of a group, take the session that was on then."`
	Timer      []string      `type:"lengths" placeholder:"NAME=LENGTH" help:"Another length for a timer, as in t2=60s."`
	Priority   []string      `placeholder:"WHO=0..3" sep:"none" help:"${whatif_priority}"`
	MCPriority []string      `name:"mc-priority" placeholder:"WHO=0..255" sep:"none" help:"The same for MCPTT."`
	Queuing    []string      `placeholder:"WHO=on|off" sep:"none" help:"${whatif_queuing}"`
	Format     string        `enum:"text,json" default:"text" help:"text or json."`
}

var whatIfHelp = kong.Vars{
	"whatif_priority": "What someone is allowed and asks for: 0 listen only, 1 normal, 2 high, 3 pre-emptive.",
	"whatif_queuing":  "Whether someone's requests are queued. Without WHO= it is for everyone, as is a priority.",
}

func (*whatIfCommand) Help() string {
	return `It runs the recorded requests again under other settings, and shows the first decision that differs.
What follows that is hypothetical. Each change may be repeated; WHO is an id, URI or nickname.

Example:

	talkstick what-if fire-1 --queuing bob=on --timer t2=60s`
}

func (c *whatIfCommand) Run(ctx context.Context) error {
	changes, err := c.changes()
	if err != nil {
		return usageError{err}
	}
	format := changes.Text
	if c.Format == "json" {
		format = changes.JSON
	}
	return c.render(ctx, c.Session, ofOneSession(format), "", replay.Options{At: c.At})
}

func (c *whatIfCommand) changes() (changes replay.Changes, err error) {
	if len(c.Timer)+len(c.Priority)+len(c.MCPriority)+len(c.Queuing) == 0 {
		return changes, errors.New("name a change with --timer, --priority, --mc-priority or --queuing")
	}
	changes.Timers, err = parseTimers(c.Timer)
	if err != nil {
		return changes, err
	}
	priorities := map[string]mbcp.Priority{"0": 0, "1": 1, "2": 2, "3": 3}
	changes.Priority, err = byParticipant("--priority", c.Priority, "0, 1, 2 or 3", priorities)
	if err != nil {
		return changes, err
	}
	numbers := map[string]uint8{}
	for n := range 256 {
		numbers[strconv.Itoa(n)] = uint8(n)
	}
	changes.MCPriority, err = byParticipant("--mc-priority", c.MCPriority, "a number from 0 to 255", numbers)
	if err != nil {
		return changes, err
	}
	switches := map[string]bool{"on": true, "true": true, "off": false, "false": false}
	changes.Queuing, err = byParticipant("--queuing", c.Queuing, "on or off", switches)
	return changes, err
}

// parseTimers reads settings such as t2=60s.
func parseTimers(settings []string) (t controller.Timers, err error) {
	const problem = "--timer: %q must be like t2=60s, for t1, t2, t3, t4, t7, t8, t9, t18, t19 or buffer"
	byName := map[string]*controller.Duration{
		"t1": &t.T1, "t2": &t.T2, "t3": &t.T3, "t4": &t.T4, "t7": &t.T7, "t8": &t.T8, "t9": &t.T9,
		"t18": &t.T18, "t19": &t.T19, "buffer": &t.Buffer,
	}
	for _, setting := range settings {
		name, length, _ := strings.Cut(setting, "=")
		timer, known := byName[strings.ToLower(name)]
		if !known {
			return t, fmt.Errorf(problem, setting)
		}
		if err := timer.UnmarshalJSON([]byte(strconv.Quote(length))); err != nil {
			return t, fmt.Errorf("--timer: %s needs a length with its unit, such as 60s, not %.80q", name, length)
		}
	}
	return t, nil
}

// byParticipant reads settings such as bob=on. It cuts at the last =, since a URI may hold others.
func byParticipant[V any](flag string, settings []string, expected string, values map[string]V) (map[string]V, error) {
	chosen := map[string]V{}
	for _, setting := range settings {
		who, word := replay.Everyone, setting
		if i := strings.LastIndexByte(setting, '='); i >= 0 {
			who, word = setting[:i], setting[i+1:]
		}
		value, known := values[word]
		if !known {
			return nil, fmt.Errorf("%s: %q must end in %s", flag, setting, expected)
		}
		chosen[who] = value
	}
	return chosen, nil
}
