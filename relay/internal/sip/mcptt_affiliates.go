package sip

import (
	"slices"
	"sync"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/sip/mcsip"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// This file tells a group's emergency, by MESSAGE, to the affiliated members who are outside its call
// (TS 24.379, 6.3.3.1.11). As with a dialog, what each has been told is journaled, and brought in line when it differs.

// toldEmergency is an alarm that a user knows of. Its stored names never change.
type toldEmergency struct {
	Group string                   `json:"group"`
	Kind  controller.EmergencyKind `json:"kind"`
	Since controller.Time          `json:"since"`
}

// told returns what the user knows of a group, which may be of no emergency.
func (u *mcpttUser) told(group string) toldEmergency {
	if i := slices.IndexFunc(u.Told, func(told toldEmergency) bool { return told.Group == group }); i >= 0 {
		return u.Told[i]
	}
	return toldEmergency{Group: group}
}

// groupEmergency is what there is to tell of a group.
type groupEmergency struct {
	toldEmergency
	session  string
	raisedBy string // as it may be shown
	isAlert  bool
}

// groupEmergencies holds the groups that are in one, so that the engine is asked once and not for each member.
type groupEmergencies struct {
	mu       sync.Mutex
	byGroup  map[string]groupEmergency // by the directory's URI
	complete bool                      // every group has been looked at; until then nothing is told
	alerting map[string]bool           // by uri.Key: the users whom a task is at work for
}

// groupOf returns the group whose emergency is in that session, or "".
func (x *groupEmergencies) groupOf(session string) string {
	x.mu.Lock()
	defer x.mu.Unlock()
	for group, e := range x.byGroup {
		if e.session == session {
			return group
		}
	}
	return ""
}

// setAlerting reports whether that is a change.
func (x *groupEmergencies) setAlerting(user string, alerting bool) bool {
	key := uri.Key(user)
	x.mu.Lock()
	defer x.mu.Unlock()
	changed := x.alerting[key] != alerting
	x.alerting[key] = true
	if !alerting {
		delete(x.alerting, key)
	}
	return changed
}

// lookAtGroup notes a group's emergency. While its invitations ring, those tell the members.
func (s *Server) lookAtGroup(group string) error {
	x := &s.groupEmergencies
	x.mu.Lock()
	defer x.mu.Unlock()
	session, _, err := s.plane.FindGroupSession(group)
	switch {
	case err != nil:
		return err
	case session.Emergency == nil:
		delete(x.byGroup, group)
	case !s.isRinging(session.Spec.ID):
		alarm, isAlert := s.shownAlarm(session)
		told := toldEmergency{group, alarm.Kind, alarm.Since}
		x.byGroup[group] = groupEmergency{told, session.Spec.ID, alarm.URI, isAlert}
	}
	return nil
}

// tellGroupOfEmergency brings a group's members up to date.
func (s *Server) tellGroupOfEmergency(address string) {
	group := s.Directory().Group(address)
	if group == nil {
		return
	}
	s.retryThroughOutage(func() error { return s.lookAtGroup(group.URI) })
	for _, member := range group.Members {
		s.tellOfEmergenciesLater(member.URI)
	}
}

// tellAllOfEmergencies brings up to date whoever has been missed, as in a takeover.
func (s *Server) tellAllOfEmergencies() {
	for _, group := range s.Directory().Groups() {
		if err := s.lookAtGroup(group.URI); err != nil { // the next sweep tries again
			return
		}
	}
	s.groupEmergencies.mu.Lock()
	s.groupEmergencies.complete = true
	s.groupEmergencies.mu.Unlock()
	for _, u := range s.mcpttUsers.all() {
		s.tellOfEmergenciesLater(u.ID)
	}
}

// news is a change that a user has yet to learn of.
type news struct {
	before toldEmergency
	now    groupEmergency
}

// nextNews returns nil if the user is up to date.
func (s *Server) nextNews(user string) *news {
	u := s.mcpttUsers.stored(user)
	x := &s.groupEmergencies
	x.mu.Lock()
	defer x.mu.Unlock()
	for _, group := range u.groups() {
		n := news{before: u.told(group), now: x.byGroup[group]}
		n.now.Group = group
		if x.complete && n.before != n.now.toldEmergency {
			return &n
		}
	}
	return nil
}

// tellOfEmergenciesLater sees that one task is at work for a user who has news, so that those come in order.
func (s *Server) tellOfEmergenciesLater(user string) {
	if s.nextNews(user) == nil {
		return
	}
	s.spawn(func() {
		for s.nextNews(user) != nil {
			if isOnlyTask := s.groupEmergencies.setAlerting(user, true); !isOnlyTask {
				return
			}
			err := s.tellNextNews(user)
			s.groupEmergencies.setAlerting(user, false)
			if err != nil { // the next sweep tries again
				return
			}
		}
	})
}

// tellNextNews journals what it has told only afterwards, so a takeover repeats it at worst.
func (s *Server) tellNextNews(user string) error {
	n := s.nextNews(user)
	if n == nil {
		return nil
	}
	if err := s.plane.Sync(s.ctx); err != nil {
		return err
	}
	knows := n.now.isAlert && uri.Same(n.now.raisedBy, user) || s.hasMCPTTCall(n.now.Group, user)
	if !knows && s.mcpttUser(user).isAffiliated(n.now.Group) {
		s.sendNews(user, n)
	}
	if err := s.ctx.Err(); err != nil {
		return err
	}
	return s.editUser(user, func(u *mcpttUser) error {
		u.Told = slices.DeleteFunc(u.Told, func(told toldEmergency) bool { return told.Group == n.now.Group })
		if n.now.Kind != "" {
			u.Told = append(u.Told, n.now.toldEmergency)
		} else if u.AlertedGroup == n.now.Group {
			u.AlertedGroup = ""
			u.Location = ""
		}
		return nil
	}, nil)
}

func (s *Server) hasMCPTTCall(group, user string) bool {
	session, live, _ := s.plane.FindGroupSession(group) // in doubt, the user is told
	if !live {
		return false
	}
	for _, d := range s.dialogsOf(session.Spec.ID, uri.Key(user)) {
		if d.MCPTT {
			return true
		}
	}
	return false
}

// sendNews sends a MESSAGE to each of a user's clients. It returns once one has answered, or none will.
func (s *Server) sendNews(user string, n *news) {
	clients := slices.DeleteFunc(s.devicesOf(s.ctx, user), func(device binding) bool { return !device.MCPTT })
	results := make(chan error, len(clients))
	for _, client := range clients {
		s.spawnFor(results, func() error {
			_, err := s.requestWithTimeout(s.newsMessage(client, n), client.Flow)
			return err
		})
	}
	for range clients {
		if err := <-results; err == nil {
			return
		}
	}
}

func (s *Server) newsMessage(to binding, n *news) *sip.Request {
	group := n.now.Group
	exchange := stack.NewUACDialog("", group, to.User.URI, to.Contact, to.Flow)
	exchange.Routes = to.Path
	request := mcsip.RequireService(exchange.Next(sip.MESSAGE))
	stack.With(request, "P-Asserted-Identity", "<"+group+">", "P-Asserted-Service", mcsip.Service)
	info := &mcsip.Info{RequestURI: to.User.URI, CallingUser: n.now.raisedBy, CallingGroup: group}
	raiser := s.mcpttUsers.stored(n.now.raisedBy)
	isAlert := n.now.isAlert && n.now.Kind == controller.FullEmergency
	if isAlert {
		info.Alert = mcsip.True
	}
	s.indicateEmergency(request, info, n.before.Kind, n.now.Kind)
	parts := []stack.Part{{Type: mcsip.InfoType, Content: info.String()}}
	if isAlert && raiser.AlertedGroup == group && raiser.Location != "" {
		parts = append(parts, stack.Part{Type: mcsip.LocationType, Content: raiser.Location})
	}
	stack.SetParts(request, parts...)
	return request
}
