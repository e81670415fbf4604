package api

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"math"
	"net/http"
	"strconv"
	"time"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/notary"
	"github.com/talkstick/talkstick/projector/audit"
	"github.com/talkstick/talkstick/relay/internal/compliance"
)

func (s *Server) auditRoutes() []route {
	return []route{
		{"GET /v1/key", either, s.keys},
		{"POST /v1/key/rotate", auditor, s.rotateKey},
		{"POST /v1/exports", auditor, s.export},
		{"GET /v1/warrants", auditor, s.listWarrants},
		{"POST /v1/warrants", auditor, s.lodgeWarrant},
		{"DELETE /v1/warrants/{reference}", auditor, s.withdrawWarrant},
		{"GET /v1/holds", auditor, s.listHolds},
		{"POST /v1/holds", auditor, s.placeHold},
		{"DELETE /v1/holds/{reference}", auditor, s.liftHold},
		{"POST /v1/erasures", auditor, s.erase},
		{"GET /v1/approvals", auditor, s.listApprovals},
		{"POST /v1/approvals/{id}", auditor, s.approve},
		{"DELETE /v1/approvals/{id}", auditor, s.reject},
		{"GET /v1/handling", auditor, s.handlingLog},
		{"GET /v1/ledger", auditor, s.ledger},
		{"POST /v1/backups", auditor, limitConcurrent(1, "backups")(s.backup)},
		{"POST /v1/verify", auditor, limitConcurrent(4, "checks")(s.verify)},
	}
}

func (s *Server) keys(w http.ResponseWriter, _ *http.Request) error {
	keys, err := s.Compliance.Keys()
	if err != nil {
		return err
	}
	return reply(w, http.StatusOK, keys)
}

func (s *Server) rotateKey(w http.ResponseWriter, r *http.Request) error {
	if err := s.Compliance.RotateKey(r.Context(), recordedAs(r)); err != nil {
		return err
	}
	return s.keys(w, r)
}

// withWarrant reads the body as a warrant, in YAML or JSON. A failure names it, for the handling log.
func withWarrant(w http.ResponseWriter, r *http.Request, use func(audit.Warrant, *audit.Mediation) error) error {
	body, err := readBody(w, r)
	if err != nil {
		return err
	}
	warrant, mediation, err := audit.ParseStandingWarrant(body)
	if err != nil {
		err = statusErrorf(http.StatusBadRequest, "%v", err)
	} else {
		err = use(warrant, mediation)
	}
	if err != nil && warrant.Reference != "" {
		return fmt.Errorf("warrant %.80q: %w", warrant.Reference, err)
	}
	return err
}

func (s *Server) export(w http.ResponseWriter, r *http.Request) error {
	q := parseQuery(r, "first_edition")
	export := s.Compliance.Export
	if q.flag("first_edition", false) {
		export = s.Compliance.ExportFirstEdition
	}
	if q.err != nil {
		return q.err
	}
	return withWarrant(w, r, func(warrant audit.Warrant, _ *audit.Mediation) error {
		bundle, err := export(r.Context(), recordedAs(r), warrant)
		if err != nil {
			return err
		}
		defer bundle.Close()
		if bundle.Manifest.Records == 0 {
			for _, warning := range s.targetWarnings(r.Context(), warrant.Target) {
				w.Header().Add("Talkstick-Warning", strconv.QuoteToASCII(warning))
			}
		}
		sendBundle(r.Context(), w, bundle)
		return nil
	})
}

func sendBundle(ctx context.Context, w http.ResponseWriter, bundle *compliance.Bundle) {
	header := w.Header()
	header.Set("Content-Type", "application/zip")
	header.Set("Content-Disposition", `attachment; filename="bundle.zip"`)
	header.Set("Content-Length", fmt.Sprint(bundle.Size))
	header.Set("Talkstick-Sha256", bundle.SHA256)
	header.Set("Talkstick-Records", fmt.Sprint(bundle.Manifest.Records))
	header.Set("Talkstick-Sessions", fmt.Sprint(len(bundle.Manifest.Sessions)))
	header.Set("Talkstick-Gaps", fmt.Sprint(len(bundle.Manifest.Gaps)))
	content := io.NewSectionReader(bundle, 0, bundle.Size)
	for ctx.Err() == nil {
		extendDeadline(w)
		// The last piece gives io.EOF. After any other error, the caller sees that the length is short.
		if _, err := io.CopyN(w, content, 1<<20); err != nil {
			return
		}
	}
}

func (s *Server) lodgeWarrant(w http.ResponseWriter, r *http.Request) error {
	return withWarrant(w, r, func(warrant audit.Warrant, mediation *audit.Mediation) (err error) {
		var lodged bool
		if mediation == nil {
			lodged, err = s.Compliance.LodgeWarrant(r.Context(), recordedAs(r), warrant)
		} else {
			lodged, err = s.Compliance.LodgeForDelivery(r.Context(), recordedAs(r), warrant, *mediation)
		}
		if err != nil {
			return err
		}
		return reply(w, createdOrOK(lodged), struct {
			audit.Warrant
			Warnings []string `json:"warnings,omitempty"`
		}{warrant, s.targetWarnings(r.Context(), warrant.Target)})
	})
}

func (s *Server) listWarrants(w http.ResponseWriter, _ *http.Request) error {
	warrants, err := s.Compliance.Warrants()
	if err != nil {
		return err
	}
	return reply(w, http.StatusOK, map[string]any{"warrants": warrants})
}

func (s *Server) withdrawWarrant(w http.ResponseWriter, r *http.Request) error {
	return noContent(w, s.Compliance.WithdrawWarrant(r.Context(), recordedAs(r), r.PathValue("reference")))
}

func (s *Server) placeHold(w http.ResponseWriter, r *http.Request) error {
	var hold compliance.Hold
	if err := readJSON(w, r, &hold); err != nil {
		return err
	}
	placed, err := s.Compliance.PlaceHold(r.Context(), recordedAs(r), hold)
	if err != nil {
		return err
	}
	return reply(w, createdOrOK(placed), struct {
		compliance.Hold
		Warnings []string `json:"warnings,omitempty"`
	}{hold, s.targetWarnings(r.Context(), hold.Target)})
}

func (s *Server) listHolds(w http.ResponseWriter, _ *http.Request) error {
	holds, err := s.Compliance.Holds()
	if err != nil {
		return err
	}
	return reply(w, http.StatusOK, map[string]any{"holds": holds})
}

func (s *Server) liftHold(w http.ResponseWriter, r *http.Request) error {
	return noContent(w, s.Compliance.LiftHold(r.Context(), recordedAs(r), r.PathValue("reference")))
}

func (s *Server) erase(w http.ResponseWriter, r *http.Request) error {
	var body struct {
		Session   string `json:"session"`
		Reference string `json:"reference"`
	}
	if err := readJSON(w, r, &body); err != nil {
		return err
	}
	return noContent(w, s.Compliance.Erase(r.Context(), recordedAs(r), body.Session, body.Reference))
}

func (s *Server) listApprovals(w http.ResponseWriter, _ *http.Request) error {
	approvals, err := s.Compliance.Approvals()
	if err != nil {
		return err
	}
	return reply(w, http.StatusOK, map[string]any{"approvals": approvals})
}

func (s *Server) approve(w http.ResponseWriter, r *http.Request) error {
	approval, err := s.Compliance.Approve(r.Context(), recordedAs(r), r.PathValue("id"))
	if err != nil {
		return err
	}
	return reply(w, http.StatusOK, approval)
}

func (s *Server) reject(w http.ResponseWriter, r *http.Request) error {
	return noContent(w, s.Compliance.Reject(r.Context(), recordedAs(r), r.PathValue("id")))
}

func (s *Server) handlingLog(w http.ResponseWriter, r *http.Request) error {
	const pageSize = 500
	q := parseQuery(r, "after")
	after := q.number("after", 0, math.MaxInt64)
	if q.err != nil {
		return q.err
	}
	entries, more, err := s.Compliance.Handlings(after, pageSize)
	if err != nil {
		return err
	}
	page := map[string]any{"entries": entries}
	if more {
		page["next"] = entries[len(entries)-1].Seq
	}
	return reply(w, http.StatusOK, page)
}

// ledger sends the checkpoints as a journal file, for a witness to keep.
func (s *Server) ledger(w http.ResponseWriter, _ *http.Request) error {
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("Trailer", errorTrailer)
	if err := notary.Witness(s.Store, journal.NewFileWriter(w)); err != nil {
		failLate(w, err)
	}
	return nil
}

// verify takes an earlier answer of ledger as its body, or none.
func (s *Server) verify(w http.ResponseWriter, r *http.Request) error {
	q := parseQuery(r, "key")
	options := notary.VerifyOptions{Keys: q.Values["key"]}
	if _, err := notary.NewTrust(options.Keys...); err != nil {
		q.fail("key", "%v", err)
	}
	if q.err != nil {
		return q.err
	}
	// A witness may be of any size, so its deadline is renewed with each segment, and lifted while none is read.
	connection := http.NewResponseController(w)
	renewDeadline := func() { _ = connection.SetReadDeadline(time.Now().Add(bodyTimeout)) }
	renewDeadline()
	body := bufio.NewReader(r.Body)
	if _, err := body.Peek(1); err == nil {
		options.Witness = func(visit func(*journal.Segment) error) error {
			defer connection.SetReadDeadline(time.Time{}) //nolint:errcheck // not every writer has one
			renewDeadline()
			return journal.ReadFile(body, func(segment *journal.Segment) error {
				defer renewDeadline()
				return visit(segment)
			})
		}
	}
	_ = connection.SetReadDeadline(time.Time{})
	report, err := s.Compliance.Verify(r.Context(), options)
	if err != nil {
		return err
	}
	return reply(w, http.StatusOK, report)
}
