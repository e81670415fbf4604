package main

import (
	"context"
	"net/http"
	"net/url"
	"path/filepath"

	"github.com/talkstick/talkstick/projector/audit"
)

type warrantCommand struct {
	Add      warrantAdd      `cmd:"" help:"Record a warrant's target within its window."`
	List     warrantList     `cmd:"" help:"List the standing warrants."`
	Withdraw warrantWithdraw `cmd:"" help:"End a standing warrant early."`
}

func (*warrantCommand) Help() string {
	return `What a standing warrant records is reached only by an export, or by the mediation function that it names.
It expires by itself.

Example:

	talkstick warrant add 2026-0502.yaml`
}

type warrantAdd struct {
	complianceFlags
	File string `arg:"" help:"The warrant, as for export, with content: true or a mediation function."`
}

func (*warrantAdd) Help() string {
	return `To have X2 and X3 delivered as they happen, give the warrant a mediation with address, ca, certificate
and key. The last three are PEM, or the names of files, relative to the warrant. Add the same warrant again to
change them.

Example:

	talkstick warrant add 2026-0502.yaml`
}

func (c *warrantAdd) Run(ctx context.Context) error {
	file, err := readWarrant(c.File)
	if err != nil {
		return err
	}
	file, mediation, err := withCredentials(file, filepath.Dir(c.File))
	if err != nil {
		return err
	}
	var w struct {
		audit.Warrant
		Warnings []string
	}
	if err := c.call(ctx, http.MethodPost, "/v1/warrants", file, &w); err != nil {
		return err
	}
	from, to := timestamp(w.From), timestamp(w.To)
	if w.Content {
		printLine("Warrant %s has %s recorded from %s to %s.", w.Reference, w.Target, from, to)
	} else {
		printLine("Warrant %s covers %s from %s to %s, without content.", w.Reference, w.Target, from, to)
	}
	if mediation != nil {
		printLine("Its records go to %s; `talkstick warrant list` shows whether they arrive.", mediation.Address)
	}
	warn(w.Warnings)
	return nil
}

type warrantList struct{ complianceFlags }

func (*warrantList) Help() string { return "Example:\n\n\ttalkstick warrant list" }

func (c *warrantList) Run(ctx context.Context) error {
	var answer struct {
		Warrants []struct {
			audit.Warrant
			State    string
			Delivery *deliveryStatus
		}
	}
	if err := c.call(ctx, http.MethodGet, "/v1/warrants", nil, &answer); err != nil {
		return err
	}
	var rows, deliveries [][]string
	for _, w := range answer.Warrants {
		rows = append(rows, []string{w.Reference, w.State, w.Target, timestamp(w.From), timestamp(w.To), w.Authority})
		if w.Delivery != nil {
			deliveries = append(deliveries, w.Delivery.row(w.Reference))
		}
	}
	if err := printTable("REFERENCE\tSTATE\tTARGET\tFROM\tTO\tAUTHORITY", rows); err != nil {
		return err
	}
	return printDeliveries(deliveries)
}

type warrantWithdraw struct {
	complianceFlags
	Reference string `arg:"" help:"The warrant's reference."`
}

func (*warrantWithdraw) Help() string { return "Example:\n\n\ttalkstick warrant withdraw 2026-0502" }

func (c *warrantWithdraw) Run(ctx context.Context) error {
	if err := c.call(ctx, http.MethodDelete, "/v1/warrants/"+url.PathEscape(c.Reference), nil, nil); err != nil {
		return err
	}
	printLine("Warrant %s is withdrawn.", c.Reference)
	return nil
}
