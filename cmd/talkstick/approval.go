package main

import (
	"context"
	"net/http"
	"net/url"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/audit"
)

type approvalCommand struct {
	List    approvalList    `cmd:"" help:"List the requests that are open."`
	Approve approvalApprove `cmd:"" help:"Agree to another auditor's request."`
	Reject  approvalReject  `cmd:"" help:"Close a request, or an approval that has not been used."`
}

func (*approvalCommand) Help() string {
	return `With second_auditor in the settings, an export, warrant or erasure is refused at first, and left as a
request. Another auditor approves it, with --api and a token of their own. The first then repeats the command.

Example:

	talkstick approval list`
}

type approval struct {
	ID, Action, Detail string
	Warrant            *audit.Warrant
	AskedBy            string `json:"asked_by"`
	ApprovedBy         string `json:"approved_by"`
	Expires            controller.Time
}

type approvalList struct{ complianceFlags }

func (*approvalList) Help() string { return "Example:\n\n\ttalkstick approval list" }

func (c *approvalList) Run(ctx context.Context) error {
	var answer struct{ Approvals []approval }
	if err := c.call(ctx, http.MethodGet, "/v1/approvals", nil, &answer); err != nil {
		return err
	}
	var rows [][]string
	for _, a := range answer.Approvals {
		terms := withWarrant(a.Warrant, a.Detail)
		rows = append(rows, []string{a.ID, a.Action, a.AskedBy, a.ApprovedBy, timestamp(a.Expires), terms})
	}
	return printTable("REQUEST\tACTION\tASKED BY\tAPPROVED BY\tEXPIRES\tTERMS", rows)
}

// oneRequest names the request that a command is about.
type oneRequest struct {
	complianceFlags
	Request string `arg:"" help:"The request's id."`
}

func (r *oneRequest) path() string { return "/v1/approvals/" + url.PathEscape(r.Request) }

type approvalApprove struct{ oneRequest }

func (*approvalApprove) Help() string {
	return "Example:\n\n\ttalkstick approval approve 4kq2m7xa --api https://relay.example.com:7700"
}

func (c *approvalApprove) Run(ctx context.Context) error {
	var a approval
	if err := c.call(ctx, http.MethodPost, c.path(), nil, &a); err != nil {
		return err
	}
	printLine("Approved, for %s to repeat by %s: %s, %s.",
		a.AskedBy, timestamp(a.Expires), a.Action, withWarrant(a.Warrant, a.Detail))
	return nil
}

type approvalReject struct{ oneRequest }

func (*approvalReject) Help() string { return "Example:\n\n\ttalkstick approval reject 4kq2m7xa" }

func (c *approvalReject) Run(ctx context.Context) error {
	if err := c.call(ctx, http.MethodDelete, c.path(), nil, nil); err != nil {
		return err
	}
	printLine("Request %s is rejected.", c.Request)
	return nil
}
