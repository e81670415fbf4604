package replay

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/internal/timeline"
	"github.com/talkstick/talkstick/projector/when"
)

// These bound what is told, since a phone may redial for hours. Wrong passwords, which anyone can send, are counted
// apart, so that they hide no refusal that is known to be the participant's.
const mostRefusals, mostWrongPasswords = 20, 5

// groupAnswer is what Why finds across a group's sessions.
type groupAnswer struct {
	Group       string          `json:"group"`
	Participant string          `json:"participant"`
	At          controller.Time `json:"at,omitempty"`
	// Findings say why the participant was in no session of the group then. Calls are those that were refused.
	Findings []*timeline.Statement `json:"findings"`
	Calls    []*timeline.Statement `json:"calls"`
	Sessions []*answer             `json:"sessions"`

	src      journal.Source
	options  Options
	period   when.Period // the zero value if no time is asked about
	failures []error
}

// askGroup may return an answer with the damage that cut it short.
func askGroup(src journal.Source, name string, options Options) (*groupAnswer, error) {
	g, err := findGroup(name, &options)
	if err != nil {
		return nil, err
	}
	a := &groupAnswer{
		Group: g.uri, Participant: options.Participants[0], src: src, options: options,
		Findings: []*timeline.Statement{}, Calls: []*timeline.Statement{}, Sessions: []*answer{},
	}
	refused, err := a.refusals(g)
	if err != nil {
		return nil, err
	}
	var latest controller.Time // an offset is from the start of the latest session, as for a replay
	if len(g.sessions) > 0 {
		latest = g.sessions[len(g.sessions)-1].Opened
	}
	_, a.period, err = options.periods(latest, activePeriods(slices.Concat(g.sessions, refused)))
	if err != nil {
		return nil, err
	}
	a.At = a.period.From
	if options.At.set {
		refused = within(refused, a.period, reach)
		a.askAround(g)
	} else {
		a.askEach(g.sessions)
	}
	a.addRefusals(refused)
	if len(a.Sessions)+len(refused)+len(a.failures) == 0 {
		if err := a.addNoCall(); err != nil {
			return nil, err
		}
	}
	return a, errors.Join(a.failures...)
}

// refusals returns those under the participant's URI, user part or user's id, the oldest first: of its calls to the
// group, and of what would keep it out of every group.
func (a *groupAnswer) refusals(g *group) ([]projector.Summary, error) {
	q, err := g.query(&a.options)
	if err != nil {
		return nil, err
	}
	address := a.options.Catalog.UserURI(a.Participant)
	q.Refused = true
	q.Group = ""
	q.Participant = cmp.Or(address, a.Participant)
	general, err := listAll(a.options.Catalog, q)
	if err != nil {
		return nil, err
	}
	general = slices.DeleteFunc(general, func(s projector.Summary) bool { return !concernsEveryGroup(s) })
	ofGroup := slices.DeleteFunc(g.refused, func(s projector.Summary) bool {
		return concernsEveryGroup(s) || !slices.ContainsFunc(s.Refused, func(call projector.RefusedCall) bool {
			return mayMean(a.Participant, address, call.From)
		})
	})
	all := slices.Concat(ofGroup, general)
	slices.SortStableFunc(all, func(x, y projector.Summary) int { return cmp.Compare(x.Opened, y.Opened) })
	return all, nil
}

func isWrongPassword(s projector.Summary) bool {
	return len(s.Refused) > 0 && s.Refused[0].Claimed != ""
}

func concernsEveryGroup(s projector.Summary) bool {
	return isWrongPassword(s) || len(s.Refused) > 0 && s.Refused[0].PreEstablished
}

// askEach adds the answers of those sessions that the participant was in, and returns the others.
func (a *groupAnswer) askEach(sessions []projector.Summary) (without []projector.Summary) {
	options := a.options
	options.At = Moment{set: options.At.set, period: a.period}
	for _, s := range sessions {
		found, err := askSession(a.src, s.ID, options)
		if _, isAbsent := errors.AsType[absent](err); isAbsent {
			without = append(without, s)
			continue
		}
		if found != nil {
			a.Sessions = append(a.Sessions, found)
		}
		if err != nil {
			a.failures = append(a.failures, err)
		}
	}
	return without
}

// askAround asks the sessions that were on at the time. If the participant was in none of them, it says so, and
// asks the nearest that the participant was in, since a remembered time may be off.
func (a *groupAnswer) askAround(g *group) {
	on := within(g.sessions, a.period, 0)
	without := a.askEach(on)
	if len(without) < len(on) {
		return
	}
	if len(on) == 0 {
		a.find("The journal has no session of the group that was on then.%s", g.neighbours(a.period))
	}
	for _, s := range without {
		a.find("Session %s was on, but %s was not in it then.", s.ID, a.Participant)
	}
	others := within(g.sessions, a.period, reach)
	slices.SortStableFunc(others, func(x, y projector.Summary) int {
		return cmp.Compare(apart(x, a.period), apart(y, a.period))
	})
	for _, s := range others[len(on):] {
		if len(a.askEach([]projector.Summary{s})) == 0 {
			return
		}
	}
}

func (a *groupAnswer) find(format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	a.Findings = append(a.Findings, &timeline.Statement{At: a.At, Text: text, Entries: timeline.Citation{}})
}

func (a *groupAnswer) addRefusals(refused []projector.Summary) {
	told := latestRefusals(refused)
	if more := len(refused) - len(told); more > 0 {
		a.find("The journal has %s from earlier; `talkstick sessions --refused` lists all.",
			timeline.Count(more, "more refusal"))
	}
	if slices.ContainsFunc(told, isWrongPassword) {
		a.find("Only some wrong passwords are journaled. The relay's log has every one.")
	}
	for _, s := range told {
		found, err := askSession(a.src, s.ID, Options{Participants: []string{s.Refused[0].Name()}})
		if err != nil {
			a.failures = append(a.failures, err)
			continue
		}
		for _, call := range found.Calls {
			call.Text += " Its journal is session " + s.ID + "."
			a.Calls = append(a.Calls, call)
		}
	}
}

func latestRefusals(refused []projector.Summary) (latest []projector.Summary) {
	calls, passwords := mostRefusals, mostWrongPasswords
	for _, s := range slices.Backward(refused) {
		room := &calls
		if isWrongPassword(s) {
			room = &passwords
		}
		if *room > 0 {
			*room--
			latest = append(latest, s)
		}
	}
	slices.Reverse(latest)
	return latest
}

// addNoCall is for a participant of whom the group has no trace. It returns an error if the name looks mistyped.
func (a *groupAnswer) addNoCall() error {
	known, err := checkName(a.options.Catalog, a.Participant)
	if err != nil {
		return err
	}
	around := ""
	if a.options.At.set {
		around = fmt.Sprintf(" within %.0f minutes of that time", reach.Minutes())
	}
	a.find("No call from %s to the group is recorded%s, neither accepted nor refused. One that never reached "+
		"the relay leaves no trace, and one with a wrong password may be only in its log.", a.Participant, around)
	if !known {
		a.find("Nobody by that name has been in any session in this journal.")
	}
	return nil
}

func (a *groupAnswer) print(p *printer) {
	c := clock{a.options.Zone}
	p.printf("%s, in the group %s.", a.Participant, a.Group)
	if len(a.Calls) > 0 {
		p.printf("")
		p.dated(a.Calls, c)
	}
	if len(a.Findings) > 0 {
		p.printf("")
		if a.options.At.set {
			p.printf("%s  The time asked about", c.full(a.At))
		}
	}
	for _, finding := range a.Findings {
		p.printf("  %s", finding.Text)
	}
	for _, session := range a.Sessions {
		p.printf("")
		session.print(p)
	}
}
