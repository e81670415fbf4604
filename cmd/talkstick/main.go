// Command talkstick is a push-to-talk floor controller, and the tools that read its journal.
//
// Each command is a struct in a file of its name: kong reads the flags from its tags, and calls its Run.
// A failure is one line on stderr, with exit status 2 for a usageError and 1 for any other. Start reading at run.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/alecthomas/kong"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/replay"
	"github.com/talkstick/talkstick/projector/when"
	"github.com/talkstick/talkstick/relay"
)

type commandLine struct {
	Version kong.VersionFlag `help:"Print the version."`
	Zone    zone             `placeholder:"NAME" help:"${main_zone}"`

	Quickstart quickstartCommand `cmd:"" help:"Run a relay with one group, and print the links that join it."`

	Demo     demoCommand     `cmd:"" help:"Stage a call on loopback, kill the relay in mid-burst, and replay it."`
	Relay    relayCommand    `cmd:"" help:"Run the floor controller."`
	NATS     natsCommand     `cmd:"" name:"nats" help:"${main_nats}"`
	Handover handoverCommand `cmd:"" help:"Pass the active role to a standby."`
	Retire   retireCommand   `cmd:"" help:"Remove from NATS a shard whose relays have stopped for good."`
	Handset  handsetCommand  `cmd:"" help:"Take part in a session: talk, listen, and send text and files."`
	Sessions sessionsCommand `cmd:"" help:"List the sessions in a journal."`
	Replay   replayCommand   `cmd:"" help:"Tell what happened in a session."`
	Why      whyCommand      `cmd:"" help:"Explain what came of each time that someone tried to talk."`
	WhatIf   whatIfCommand   `cmd:"" help:"Run a session again under other timers, priorities or queuing."`
	Backup   backupCommand   `cmd:"" help:"Copy a data folder, also while its relay runs."`
	Salvage  salvageCommand  `cmd:"" help:"Recover the sound sessions of a damaged data folder to a new one."`
	Bench    benchCommand    `cmd:"" help:"Put load on a relay, and report its loss, delay and cost."`
	End      endCommand      `cmd:"" help:"End a session."`

	User          userCommand          `cmd:"" group:"People:" help:"Keep the users, and invite them."`
	Group         groupCommand         `cmd:"" group:"People:" help:"Keep the groups and their members."`
	Registrations registrationsCommand `cmd:"" group:"People:" help:"List who is registered by SIP."`

	Export   exportCommand   `cmd:"" group:"Compliance:" help:"Write the bundle that a warrant covers."`
	Verify   verifyCommand   `cmd:"" group:"Compliance:" help:"Check a bundle, or else a whole journal."`
	Key      keyCommand      `cmd:"" group:"Compliance:" help:"${main_key}"`
	Warrant  warrantCommand  `cmd:"" group:"Compliance:" help:"Keep the standing warrants, which turn on recording."`
	Hold     holdCommand     `cmd:"" group:"Compliance:" help:"Keep the legal holds, which stop erasure."`
	Erase    eraseCommand    `cmd:"" group:"Compliance:" help:"Erase a session that has ended."`
	Approval approvalCommand `cmd:"" group:"Compliance:" help:"See and approve what waits for a second auditor."`
	Handling handlingCommand `cmd:"" group:"Compliance:" help:"Print the log of who did what."`
	Witness  witnessCommand  `cmd:"" group:"Compliance:" help:"Copy the log of checkpoints, to be kept elsewhere."`

	EncryptionKey encryptionKeyCommand `cmd:"" group:"Compliance:" help:"List or rotate the keys that encrypt secrets."`

	Help        helpCommand       `cmd:"" group:"This program:" help:"Explain a command."`
	ShowVersion versionCommand    `cmd:"" group:"This program:" name:"version" help:"Print the version."`
	Completion  completionCommand `cmd:"" group:"This program:" help:"Print a shell's completion script."`
}

// AfterApply is called by the parser, before any command runs.
func (c *commandLine) AfterApply() error {
	c.Zone.makeLocal()
	return nil
}

var mainHelp = kong.Vars{
	"main_nats": "Run a NATS server, for the journal that a relay shares with its standbys.",
	"main_zone": "Read and show times in this zone, such as UTC or Europe/Oslo (default: this machine's).",
	"main_key":  "Print the public key that signs checkpoints and exports.",
}

const description = `Talkstick decides who talks in a push-to-talk call, relays their voice, and journals it all.

Example:

	talkstick quickstart
	talkstick demo`

const (
	exitFailure = 1
	exitUsage   = 2
)

// usageError is an error in how the command was called, rather than in what it did.
type usageError struct{ error }

func main() { os.Exit(run(os.Args[1:])) }

func run(args []string) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	parser := newParser(ctx)
	if len(args) > 0 && args[0] == completeArgument {
		for _, line := range completions(parser.Model.Node, args[1:]) {
			fmt.Println(line)
		}
		return 0
	}
	call, err := parser.Parse(args)
	if err != nil {
		return reportUsage(err)
	}
	err = call.Run()
	if err == nil {
		return 0
	}
	_, wrongCall := errors.AsType[usageError](err)
	_, unclearTime := errors.AsType[when.Question](err)
	if wrongCall || unclearTime {
		return reportUsage(err)
	}
	if errors.Is(err, journal.ErrDamaged) && (call.Command() == "relay" || call.Command() == "backup") {
		err = fmt.Errorf("%w; restore a backup, or see `talkstick salvage --help`", err)
	}
	fmt.Fprintln(os.Stderr, "talkstick:", replay.Printable(err.Error()))
	return exitFailure
}

func reportUsage(err error) int {
	fmt.Fprintf(os.Stderr, "talkstick: %s (see --help)\n", replay.Printable(err.Error()))
	return exitUsage
}

func newParser(ctx context.Context) *kong.Kong {
	return kong.Must(new(commandLine), append(timeMappers(),
		kong.Name("talkstick"),
		kong.Description(description),
		kong.Vars{"version": "talkstick " + buildVersion(), "data": relay.DefaultData},
		// The help texts that are too long for a struct tag.
		benchHelp, complianceHelp, handoverHelp, handsetHelp, keyHelp, mainHelp, natsHelp, relayHelp, replayHelp,
		salvageHelp, sourceHelp, verifyHelp, whatIfHelp, whyHelp,
		kong.BindTo(ctx, (*context.Context)(nil)),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true}),
	)...)
}

// version is set by the Makefile. A build by `go install` knows its module's version instead.
var version string

func buildVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok && version == "" {
		return info.Main.Version
	}
	return version
}
