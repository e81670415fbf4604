package main

import "context"

type helpCommand struct {
	Command []string `arg:"" optional:"" help:"The command to explain."`
}

func (*helpCommand) Help() string { return "Example:\n\n\ttalkstick help user add" }

func (c *helpCommand) Run(ctx context.Context) error {
	// The parser exits once it has printed the help.
	if _, err := newParser(ctx).Parse(append(c.Command, "--help")); err != nil {
		return usageError{err}
	}
	return nil
}

type versionCommand struct{}

func (*versionCommand) Help() string { return "Example:\n\n\ttalkstick version" }

func (*versionCommand) Run() error {
	printLine("talkstick %s", buildVersion())
	return nil
}
