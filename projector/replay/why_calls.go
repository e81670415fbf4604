package replay

import (
	"cmp"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/internal/timeline"
	"github.com/talkstick/talkstick/projector/uri"
)

// addRefusals answers for a caller whom the session turned away, and reports whether the name is such a one's.
func (a *answer) addRefusals(name string) bool {
	for _, refusal := range a.timeline.Refusals {
		if uri.Names(name, cmp.Or(refusal.From, refusal.Claimed)) {
			a.Calls = append(a.Calls, &refusal.Statement)
		}
	}
	return len(a.Calls) > 0
}

// addInvitations answers for a user whom the relay called, and who did not join.
func (a *answer) addInvitations(name string, catalog Catalog) {
	isTo := addressesOf(name, catalog)
	for _, invitation := range a.timeline.Invitations {
		if invitation.At < a.From || !isTo(invitation.To) {
			continue
		}
		told := invitation.Statement
		switch {
		case invitation.Failed:
		case a.Until != 0 || a.Error != "":
			told.Text += " The part of the journal that was read has no answer."
		case a.timeline.Ended:
			told.Text += " The session ended without an answer."
		default:
			told.Text += " No answer is recorded so far."
		}
		a.Calls = append(a.Calls, &told)
	}
}

// addressesOf returns a test for the URIs that a name may mean, for someone who is not among a session's people.
func addressesOf(name string, catalog Catalog) func(address string) bool {
	listed := ""
	if catalog != nil {
		listed = catalog.UserURI(name)
	}
	return func(address string) bool { return mayMean(name, listed, address) }
}

// mayMean reports whether a name may stand for a URI. Listed is the URI of the user with that id, if there is one.
func mayMean(name, listed, address string) bool {
	return uri.Names(name, address) || listed != "" && uri.Same(listed, address)
}

// addMedia tells where the participant's media failed or moved: around the moment, if one is asked about.
func (a *answer) addMedia(atMoment bool) {
	for _, p := range a.People {
		for _, news := range p.Media {
			if !atMoment || a.isNearby(news.At, news.At) || news == standingFault(p, a.At, a.From) {
				a.Calls = append(a.Calls, news)
			}
		}
	}
	slices.SortStableFunc(a.Calls, func(x, y *timeline.Statement) int { return cmp.Compare(x.At, y.At) })
}

// standingFault returns what was wrong with a person's media at a moment, or nil. A fault ends with its call.
// In a part of a session, a call that was under way already is shown from the start of the part.
func standingFault(p *timeline.Person, at, partFrom controller.Time) (fault *timeline.Statement) {
	for _, news := range p.Media {
		switch {
		case news.At > at, news.Cause == controller.AddressMoved:
		case news.Cause == controller.MediaRestored:
			fault = nil
		default:
			fault = news
		}
	}
	sameCall := func(s timeline.Span) bool { return s.From <= max(fault.At, partFrom) && (s.Open || at <= s.To) }
	if fault == nil || !slices.ContainsFunc(p.Present, sameCall) {
		return nil
	}
	return fault
}

// hasMediaFault reports whether the relay itself knows why nothing came from the participant.
func (a *answer) hasMediaFault() bool {
	return slices.ContainsFunc(a.Calls, func(news *timeline.Statement) bool {
		return news.Cause != controller.AddressMoved && news.Cause != controller.MediaRestored
	})
}

func (p *printer) calls(a *answer) {
	if len(a.Calls) > 0 && len(a.People) > 0 {
		p.printf("")
	}
	p.dated(a.Calls, a.clock)
}
