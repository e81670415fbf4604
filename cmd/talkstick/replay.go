package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
	"golang.org/x/term"

	"github.com/talkstick/talkstick/projector/replay"
)

type replayCommand struct {
	Session string `arg:"" optional:"" help:"${source_session}"`
	journalFlags
	From        replay.Moment `placeholder:"TIME" help:"${replay_from}"`
	At          replay.Moment `placeholder:"TIME" aliases:"to" help:"Stop at this moment, and show the state then."`
	Participant []string      `placeholder:"WHO" sep:"none" help:"${replay_participant}"`
	Handset     []string      `placeholder:"FILE" sep:"none" help:"${replay_handset}"`
	Format      *string       `enum:"text,json,html,pcap,wav,amr,ogg,journal" help:"${replay_format}"`
	Output      string        `short:"o" placeholder:"FILE" help:"Write to a file instead of stdout."`
}

var replayHelp = kong.Vars{
	"replay_from":        "Start at this time, such as 14:02 or 2026-12-19 14:02, or this far in, such as 12.5s.",
	"replay_participant": "Show only what concerns this id, URI or nickname. May be repeated.",
	"replay_handset":     "A handset's own journal, which makes its U state exact. May be repeated.",
	"replay_format": "text, json, html (a timeline in one file), pcap, wav (G.711 and Opus), amr (AMR and " +
		"AMR-WB), ogg (Opus), or journal (to read with --file). The default goes by the ending of -o, " +
		"or is text.",
}

func (*replayCommand) Help() string {
	return `It shows each event with what was decided and why, then the state, and checks the record against today's
rules. Of a group it takes the session that was on at that time, or the latest.

Example:

	talkstick replay fire-1 --at 12.5s
	talkstick replay fire --from 14:00 --to 14:10 -o fire.html
	talkstick replay fire-1 --participant alice -o alice.wav`
}

func (c *replayCommand) Run(ctx context.Context) error {
	name, err := c.formatName()
	if err != nil {
		return usageError{err}
	}
	forTerminal := name == "text" || name == "json"
	if !forTerminal && c.Output == "" && term.IsTerminal(int(os.Stdout.Fd())) {
		return usageError{fmt.Errorf("a terminal cannot show the format %s; name a file with -o", name)}
	}
	options := replay.Options{From: c.From, At: c.At, Participants: c.Participant, Handsets: c.Handset}
	return c.render(ctx, c.Session, ofOneSession(replayFormats[name]), c.Output, options)
}

var replayFormats = map[string]replay.Format{
	"json": replay.JSON, "html": replay.HTML, "pcap": replay.PCAP, "wav": replay.WAV, "journal": replay.Save,
	"amr": replay.AMR, "ogg": replay.Ogg, "text": replay.Text,
}

var formatsByEnding = map[string]string{
	".txt": "text", ".json": "json", ".html": "html", ".htm": "html", ".pcap": "pcap", ".pcapng": "pcap",
	".wav": "wav", ".amr": "amr", ".awb": "amr", ".ogg": "ogg", ".opus": "ogg", ".journal": "journal",
}

// foreignEndings promise what no format gives, so text under such a name would only look damaged.
var foreignEndings = []string{".mp3", ".m4a", ".aac", ".flac", ".mp4", ".pdf", ".csv", ".xlsx", ".zip"}

// formatName returns the format that is asked for, or else the one that the file's ending stands for.
func (c *replayCommand) formatName() (string, error) {
	ending := strings.ToLower(filepath.Ext(c.Output))
	implied := formatsByEnding[ending]
	foreign := slices.Contains(foreignEndings, ending)
	switch {
	case c.Format == nil && foreign:
		return "", fmt.Errorf("-o: no format gives %s; end it in .wav, .html, .json, .pcap or .txt", ending)
	case c.Format == nil:
		return cmp.Or(implied, "text"), nil
	case foreign || implied != "" && implied != *c.Format:
		warn([]string{fmt.Sprintf("%s gets the format %s, as --format says, though it ends in %s.",
			c.Output, *c.Format, ending)})
	}
	return *c.Format, nil
}
