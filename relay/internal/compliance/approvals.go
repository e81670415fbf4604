package compliance

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/audit"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// With Policy.SecondAuditor, an export, warrant or erasure is refused at first and left as a request. Another
// auditor approves that, and the first then repeats the call. So a bundle goes only to the one who asked for it.

const (
	// approvalsStream holds each state of each storedApproval. The latest for an id counts.
	approvalsStream journal.Stream = "audit/approvals"
	approvalLife                   = 72 * time.Hour
	maxApprovals                   = 100
)

// The errors of approvals.
var (
	// ErrAwaitsApproval is a control.ErrConflict, so that no client can take it for a success.
	ErrAwaitsApproval = fmt.Errorf("%w: this waits for a second auditor", control.ErrConflict)
	errNotSecond      = fmt.Errorf("%w: it needs a second auditor", control.ErrForbidden)
)

// Terms are what an approval allows.
type Terms struct {
	Action  string         `json:"action"` // export, warrant or erasure
	Warrant *audit.Warrant `json:"warrant,omitempty"`
	Detail  string         `json:"detail,omitempty"`

	mediation audit.Mediation // it holds a private key, and so is only hashed
}

func (t Terms) hash() string {
	data, _ := json.Marshal([]any{t, t.mediation}) // these types always encode
	return fmt.Sprintf("%x", sha256.Sum256(data))
}

// Approval is a request that waits for a second auditor, or has one's consent and has not been used.
type Approval struct {
	ID string `json:"id"`
	Terms
	AskedBy    string          `json:"asked_by"`
	ApprovedBy string          `json:"approved_by,omitempty"`
	Expires    controller.Time `json:"expires"`
}

type storedApproval struct {
	Approval
	Hash    string   `json:"hash"`
	Issuers []string `json:"issuers,omitempty"` // of the token with which it was asked for
	Closed  bool     `json:"closed,omitempty"`  // it has been used or rejected
}

func (c Caller) name() string { return cmp.Or(c.By, c.Via) }

// openApprovals returns those that are neither closed nor expired, the oldest first.
func (s *Service) openApprovals() (open []storedApproval, err error) {
	now := s.now()
	err = journal.Read(journal.OrEmpty(s.Store), approvalsStream, 1, func(e *journal.Entry) error {
		var next storedApproval
		if err := json.Unmarshal(e.Data, &next); err != nil {
			return fmt.Errorf("%w: %w", journal.ErrDamaged, err)
		}
		open = slices.DeleteFunc(open, func(other storedApproval) bool { return other.ID == next.ID })
		if !next.Closed && next.Expires > now {
			open = append(open, next)
		}
		return nil
	})
	return open, err
}

// Approvals lists the requests that wait, and those that are approved and have not been used.
func (s *Service) Approvals() ([]Approval, error) {
	open, err := s.openApprovals()
	list := []Approval{}
	for _, each := range open {
		list = append(list, each.Approval)
	}
	return list, err
}

func (a *Active) recordApproval(action string, caller Caller, approval storedApproval) error {
	detail := fmt.Sprintf("request %s of %s: %s %s", approval.ID, approval.AskedBy, approval.Action, approval.Detail)
	h := Handling{Action: action, Caller: caller, Warrant: approval.Warrant, Detail: strings.TrimSpace(detail)}
	data, _ := json.Marshal(approval) // these types always encode
	return a.record(h, journal.Change{Stream: approvalsStream, Data: data})
}

// onceApproved does the work if the policy needs no approval, or the caller has one for these very terms.
// Work that succeeds uses the approval up.
func (s *Service) onceApproved(ctx context.Context, caller Caller, terms Terms, work func() error) error {
	if !s.Policy.SecondAuditor {
		return work()
	}
	var approval storedApproval
	err := s.update(ctx, func(a *Active) (err error) {
		approval, err = a.claimApproval(caller, terms)
		return err
	})
	if err != nil {
		return err
	}
	if err := work(); err != nil {
		s.approvalsInUse.Delete(approval.ID)
		return err
	}
	approval.Closed = true
	err = s.update(context.WithoutCancel(ctx), func(a *Active) error {
		return a.recordApproval("approval_used", caller, approval)
	})
	if err == nil { // or else the claim stays, so that this relay does not take it again; the work is done either way
		s.approvalsInUse.Delete(approval.ID)
	}
	return nil
}

// claimApproval returns the caller's approval for the terms, or else sees to it that a request waits.
func (a *Active) claimApproval(caller Caller, terms Terms) (approval storedApproval, err error) {
	open, err := a.openApprovals()
	if err != nil {
		return approval, err
	}
	hash := terms.hash()
	i := slices.IndexFunc(open, func(o storedApproval) bool { return o.Hash == hash && o.AskedBy == caller.name() })
	switch {
	case i >= 0:
		approval = open[i]
	case len(open) >= maxApprovals:
		return approval, fmt.Errorf("%w: %d requests are open; approve or reject some", control.ErrFull, maxApprovals)
	default:
		id := strings.ToLower(rand.Text()[:8])
		request := Approval{ID: id, Terms: terms, AskedBy: caller.name(), Expires: a.now().Add(approvalLife)}
		approval = storedApproval{Approval: request, Hash: hash, Issuers: caller.Issuers}
		if err := a.recordApproval("approval_asked", caller, approval); err != nil {
			return approval, err
		}
	}
	if approval.ApprovedBy == "" {
		return approval, fmt.Errorf("%w; once one has run `talkstick approval approve %s`, repeat it",
			ErrAwaitsApproval, approval.ID)
	}
	if _, inUse := a.approvalsInUse.LoadOrStore(approval.ID, true); inUse {
		return approval, fmt.Errorf("%w: another call is using approval %s", control.ErrConflict, approval.ID)
	}
	return approval, nil
}

// Approve gives a second auditor's consent. To repeat it changes nothing.
func (s *Service) Approve(ctx context.Context, caller Caller, id string) (approved Approval, err error) {
	err = s.withApproval(ctx, id, func(a *Active, approval storedApproval) error {
		if err := approval.checkSecond(caller); err != nil {
			return err
		}
		approved = approval.Approval
		if approval.ApprovedBy != "" {
			return nil
		}
		approval.ApprovedBy = caller.By
		approved = approval.Approval
		return a.recordApproval("approved", caller, approval)
	})
	return approved, err
}

// checkSecond refuses whoever may be the same person as the one who asked. Any auditor can make a token
// for another, so it also counts who has had a hand in the two tokens.
func (o *storedApproval) checkSecond(caller Caller) error {
	if !caller.Named {
		return fmt.Errorf("%w, with a token of their own from `talkstick user token`", errNotSecond)
	}
	if strings.EqualFold(caller.By, o.AskedBy) {
		return fmt.Errorf("%w, and you have asked for it yourself", errNotSecond)
	}
	askers := append([]string{o.AskedBy}, o.Issuers...)
	for _, user := range append([]string{caller.By}, caller.Issuers...) {
		if slices.ContainsFunc(askers, func(asker string) bool { return strings.EqualFold(asker, user) }) {
			return fmt.Errorf("%w, and %s has had both your token and that of the request; "+
				"use one that was made with the auditor's token or on the data folder", errNotSecond, user)
		}
	}
	return nil
}

// Reject closes a request, or an approval that has not been used. Any auditor may, also the one who asked.
func (s *Service) Reject(ctx context.Context, caller Caller, id string) error {
	return s.withApproval(ctx, id, func(a *Active, approval storedApproval) error {
		approval.Closed = true
		return a.recordApproval("approval_rejected", caller, approval)
	})
}

func (s *Service) withApproval(ctx context.Context, id string, work func(*Active, storedApproval) error) error {
	return s.update(ctx, func(a *Active) error {
		open, err := a.openApprovals()
		if err != nil {
			return err
		}
		i := slices.IndexFunc(open, func(o storedApproval) bool { return o.ID == id })
		if i < 0 {
			return fmt.Errorf("request %.80q %w; it may be used, rejected or expired", id, control.ErrNotFound)
		}
		return work(a, open[i])
	})
}
