package replay

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/internal/timeline"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/projector/when"
)

// Catalog finds sessions and people by other means than a session's id.
type Catalog interface {
	List(projector.Query) (projector.Page, error)
	// UserURI and GroupURI return the URI of the user or group that has an id, or nothing.
	UserURI(id string) string
	GroupURI(id string) string
}

// group is a group's sessions and refused calls: all, or those of the days that are asked about.
type group struct {
	uri               string
	sessions, refused []projector.Summary // the oldest first
}

// isSession reports whether a name is to be read as a session's id, which comes before any group of that name.
func isSession(src journal.Source, name string, options *Options) bool {
	if options.Catalog == nil {
		return true
	}
	_, err := journal.Locate(src, journal.SessionStream(name), 0)
	return !errors.Is(err, journal.ErrNotFound)
}

// findGroup takes a group's id, its URI, or the URI's user part.
func findGroup(name string, options *Options) (*group, error) {
	catalog := options.Catalog
	listed := catalog.GroupURI(name)
	g := &group{uri: cmp.Or(listed, name)}
	q, err := g.query(options)
	if err != nil {
		return nil, err
	}
	g.sessions, err = listAll(catalog, q)
	if err != nil {
		return nil, err
	}
	q.Refused = true
	g.refused, err = listAll(catalog, q)
	if err != nil {
		return nil, err
	}
	if len(g.sessions)+len(g.refused) == 0 && listed == "" && !g.wasEverCalled(catalog) {
		return nil, projector.UnknownSession(name, catalog.List)
	}
	called, err := soleGroup(g.uri, g.sessions)
	g.uri = cmp.Or(called, g.uri)
	return g, err
}

// GroupNamed returns the URI of the group with an id, a URI or a URI's user part. It returns nothing if the catalog
// knows no such group, and an error that lists them if it knows several.
func GroupNamed(catalog Catalog, name string) (string, error) {
	if listed := catalog.GroupURI(name); listed != "" {
		return listed, nil
	}
	sessions, err := listAll(catalog, projector.Query{Group: name, Limit: projector.MaxLimit})
	if err != nil {
		return "", err
	}
	return soleGroup(name, sessions)
}

// query keeps to a day either side of the times that are asked about, if those say their day.
func (g *group) query(options *Options) (projector.Query, error) {
	const day = 24 * time.Hour
	q := projector.Query{Group: g.uri, Limit: projector.MaxLimit}
	if options.needsDay() || options.From.relative || options.At.relative {
		return q, nil
	}
	from, at, err := options.periods(0, nil)
	if first := cmp.Or(from, at); first.From != 0 {
		q.From = first.From.Add(-day)
	}
	if at.To != 0 {
		q.To = at.To.Add(day)
	}
	return q, err
}

func (g *group) wasEverCalled(catalog Catalog) bool {
	for _, refused := range []bool{false, true} {
		page, _ := catalog.List(projector.Query{Group: g.uri, Refused: refused, Limit: 1}) // it has just answered
		if len(page.Sessions) > 0 {
			return true
		}
	}
	return false
}

// soleGroup returns the URI of the one group whose sessions a name has matched, or nothing if it has matched none.
func soleGroup(name string, sessions []projector.Summary) (string, error) {
	var found []string
	for _, s := range sessions {
		if s.Group != "" && !slices.Contains(found, uri.Key(s.Group)) {
			found = append(found, uri.Key(s.Group))
		}
	}
	switch len(found) {
	case 0:
		return "", nil
	case 1:
		return found[0], nil
	}
	problem := fmt.Sprintf("%.80q names several groups; do you mean %s?", name, strings.Join(found, " or "))
	return "", &controller.FieldError{Field: "session", Problem: problem}
}

func listAll(catalog Catalog, q projector.Query) (all []projector.Summary, err error) {
	for {
		page, err := catalog.List(q)
		if err != nil {
			return nil, err
		}
		all = append(all, page.Sessions...)
		if page.Next == "" {
			slices.SortStableFunc(all, func(a, b projector.Summary) int { return cmp.Compare(a.Opened, b.Opened) })
			return all, nil
		}
		q.After = page.Next
	}
}

func activePeriods(sessions []projector.Summary) (active []when.Period) {
	for _, s := range sessions {
		if s.Error == "" {
			active = append(active, activePeriod(s.Opened, s.Updated, s.State == controller.Ended))
		}
	}
	return active
}

// apart returns how long before or after a period a session was on. That is 0 for a damaged one, which may have been.
func apart(s projector.Summary, p when.Period) time.Duration {
	if s.State == controller.Ended && s.Updated < p.From {
		return p.From.Sub(s.Updated)
	}
	if s.Opened > p.To {
		return s.Opened.Sub(p.To)
	}
	return 0
}

func within(sessions []projector.Summary, p when.Period, margin time.Duration) []projector.Summary {
	return slices.DeleteFunc(slices.Clone(sessions), func(s projector.Summary) bool { return apart(s, p) > margin })
}

// neighbours says which sessions came last before a period in which there was none, and first after it.
func (g *group) neighbours(p when.Period) (text string) {
	next := slices.IndexFunc(g.sessions, func(s projector.Summary) bool { return s.Opened > p.To })
	earlier := g.sessions
	if next >= 0 {
		earlier = g.sessions[:next]
	}
	if len(earlier) > 0 {
		last := earlier[len(earlier)-1]
		text = fmt.Sprintf(" Session %s had ended %s before.", last.ID, timeline.Length(apart(last, p)))
	}
	if next >= 0 {
		first := g.sessions[next]
		text += fmt.Sprintf(" Session %s opened %s later.", first.ID, timeline.Length(apart(first, p)))
	}
	return text
}

// Choose returns the session that a name means: the one with that id, or else one of the group that the options'
// Catalog knows by that name. That is the one which was on at the options' times, or the latest. It settles those
// times in the options, so that they mean the same in the session as they did in the group.
func Choose(src journal.Source, name string, options *Options) (id string, err error) {
	if isSession(src, name, options) {
		return name, nil
	}
	g, err := findGroup(name, options)
	if err != nil {
		return "", err
	}
	chosen, err := g.choose(options)
	if err == nil && options.Note != nil {
		options.Note(fmt.Sprintf("This is session %s of the group %s, opened %s.",
			chosen.ID, g.uri, when.Format(chosen.Opened, options.Zone)))
	}
	return chosen.ID, err
}

func (g *group) choose(options *Options) (chosen projector.Summary, err error) {
	if options.From.typed.IsZero() && options.At.typed.IsZero() {
		if len(g.sessions) == 0 {
			return chosen, timeline.Unknown(fmt.Sprintf("the journal has no session of the group %s", g.uri))
		}
		return g.sessions[len(g.sessions)-1], nil
	}
	from, at, err := options.periods(0, activePeriods(g.sessions))
	if err != nil {
		return chosen, err
	}
	if !options.From.typed.IsZero() {
		options.From = Moment{set: true, period: from}
	}
	if !options.At.typed.IsZero() {
		options.At = Moment{set: true, period: at}
	}
	from, at = options.From.period, options.At.period
	wanted := when.Period{From: cmp.Or(from, at).From, To: cmp.Or(at.To, projector.Forever)}
	switch on := within(g.sessions, wanted, 0); {
	case len(on) == 0:
		return chosen, timeline.Unknown(fmt.Sprintf("the journal has no session of the group %s for %s.%s",
			g.uri, when.Format(wanted.From, options.Zone), g.neighbours(wanted)))
	case len(on) == 1 || at.To == 0:
		return on[0], nil
	default:
		return chosen, whichSession(on, options.Zone)
	}
}

func whichSession(sessions []projector.Summary, zone *time.Location) error {
	const most = 5
	var answers []string
	for _, s := range sessions[:min(len(sessions), most)] {
		answers = append(answers, fmt.Sprintf("%s (opened %s)", s.ID, when.Format(s.Opened, zone)))
	}
	if len(sessions) > most {
		answers = append(answers, "a later one")
	}
	problem := fmt.Sprintf("the group had %d sessions in that time; do you mean %s?",
		len(sessions), strings.Join(answers, " or "))
	return &controller.FieldError{Field: "session", Problem: problem}
}

// checkName returns an error for a name that is nobody's in the whole journal, but is nearly somebody's.
// It reports whether the name is known.
func checkName(catalog Catalog, name string) (known bool, err error) {
	page, err := catalog.List(projector.Query{Participant: name, Limit: 1})
	if err != nil {
		return false, err
	}
	if len(page.Sessions) > 0 || catalog.UserURI(name) != "" {
		return true, nil
	}
	if len(page.Near) > 0 {
		return false, timeline.Unknown(fmt.Sprintf("nobody by the name %.80q has been in any session; did you mean %s?",
			name, strings.Join(page.Near, " or ")))
	}
	return false, nil
}
