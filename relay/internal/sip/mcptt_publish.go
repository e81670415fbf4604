package sip

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/sip/mcsip"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// This file holds the two things that an MCPTT client publishes (RFC 3903): its settings, which authorise it for
// the service (TS 24.379, 7.3), and the groups that it is affiliated to (9.2.2).

const (
	settingsEvent = "poc-settings"
	presenceEvent = "presence"

	statusConditionFailed = 412
	statusBadEvent        = 489
)

// eventOf returns a request's event package.
func eventOf(in *stack.Incoming) string {
	name, _, _ := strings.Cut(stack.Header(in.Request, "Event"), ";")
	return strings.ToLower(name)
}

func errBadEvent(event string) error {
	reason := "only MCPTT's affiliation and service authorisation are served"
	if event == "xcap-diff" {
		reason = "XCAP is not supported: provision the client's profile and groups by other means"
	}
	return refuse(statusBadEvent, "%s", reason).with("Allow-Events", presenceEvent+", "+settingsEvent)
}

// expiresOf returns the seconds that a PUBLISH or SUBSCRIBE asks for. MCPTT clients ask for the most that there is.
func expiresOf(in *stack.Incoming) (uint32, error) {
	text := cmp.Or(stack.Header(in.Request, "Expires"), strconv.Itoa(longestBinding))
	length, err := strconv.ParseUint(text, 10, 64)
	if errors.Is(err, strconv.ErrSyntax) {
		return 0, refuse(sip.StatusBadRequest, "Expires is not a number of seconds")
	}
	return uint32(min(length, math.MaxUint32)), nil
}

// checkMCPTTID refuses a request that speaks for another MCPTT ID than that of the user who has authenticated.
func checkMCPTTID(who identity, claims ...string) error {
	for _, claim := range claims {
		if claim != "" && !uri.Same(claim, who.URI) {
			return refuse(sip.StatusForbidden,
				"101 service authorisation failed: you have authenticated as %s, not as %s", who.URI, shortened(claim))
		}
	}
	return nil
}

// publishRequest is what a PUBLISH asks for.
type publishRequest struct {
	body
	in      *stack.Incoming
	who     identity
	event   string
	ifMatch string
	next    publication
	expires uint32
}

func (s *Server) onPublish(in *stack.Incoming, who identity) error {
	p, err := readPublish(in, who)
	if err != nil {
		return err
	}
	response := stack.With(in.Response(sip.StatusOK),
		"SIP-ETag", p.next.ETag, "Expires", strconv.FormatUint(uint64(p.expires), 10))
	if p.info != nil && p.info.HasToken {
		response.AppendHeader(stack.Warning("OpenID Connect is not supported, so the access token was not checked"))
	}
	groups, passedOver := s.allowedGroups(p)
	if passedOver != nil {
		response.AppendHeader(stack.Warning(passedOver.Error()))
	}
	return s.editUser(who.URI, func(u *mcpttUser) error { return p.apply(u, groups) }, func() { in.Respond(response) })
}

func readPublish(in *stack.Incoming, who identity) (p *publishRequest, err error) {
	p = &publishRequest{in: in, who: who, event: eventOf(in), ifMatch: stack.Header(in.Request, "SIP-If-Match")}
	// Softphones publish their presence and PoC handsets their settings, under the same names.
	if p.event != settingsEvent && p.event != presenceEvent || p.ifMatch == "" && !isForMCPTT(in) {
		return nil, errBadEvent(p.event)
	}
	p.body, err = readMCPTTBody(in, who)
	if err != nil {
		return nil, err
	}
	p.expires, err = expiresOf(in)
	if err != nil {
		return nil, err
	}
	p.next = publication{ETag: randomID(16), Until: now().Add(time.Duration(p.expires) * time.Second)}
	if p.event == settingsEvent {
		return p, nil
	}
	switch {
	case p.presence != nil:
		err = checkMCPTTID(who, strings.Replace(p.presence.User, "pres:", "sip:", 1))
	case p.ifMatch == "" && p.expires > 0:
		err = refuse(sip.StatusBadRequest, "an affiliation needs a body of type %s", mcsip.PresenceType)
	}
	if err == nil && p.info != nil {
		err = checkMCPTTID(who, p.info.RequestURI)
	}
	return p, err
}

// allowedGroups returns the groups of a PUBLISH that its user is a member of, and why it has left the last other out.
func (s *Server) allowedGroups(p *publishRequest) (groups []string, passedOver error) {
	if p.presence == nil {
		return nil, nil
	}
	for _, client := range p.presence.Clients {
		for _, named := range client.Groups {
			switch group := s.Directory().Group(named); {
			case group == nil:
				passedOver = errNoGroup(named)
			case group.Member(p.who.URI) == nil:
				passedOver = errNotMember(p.who, group)
			default:
				groups = append(groups, group.URI)
			}
		}
	}
	slices.Sort(groups)
	return slices.Compact(groups), passedOver
}

func (p *publishRequest) of(c *mcpttClient) *publication {
	if p.event == settingsEvent {
		return &c.Authorisation
	}
	return &c.Affiliation
}

// clientID finds the client that is meant: by the ETag of an earlier PUBLISH, or else by what a body calls it.
func (p *publishRequest) clientID(u *mcpttUser) (string, error) {
	switch {
	case p.ifMatch != "":
		i := slices.IndexFunc(u.Clients, func(c mcpttClient) bool { return p.of(&c).ETag == p.ifMatch })
		if i < 0 {
			return "", refuse(statusConditionFailed, "nothing is published under that SIP-If-Match; publish afresh")
		}
		return u.Clients[i].ID, nil
	case p.info != nil && p.info.ClientID != "":
		return p.info.ClientID, nil
	case p.presence != nil && len(p.presence.Clients) > 0:
		return p.presence.Clients[0].ClientID, nil
	case p.settings != nil:
		return p.settings.ClientID, nil
	}
	return "", nil
}

// apply carries a PUBLISH out. One with Expires: 0 has lapsed already, and so removes what it publishes.
func (p *publishRequest) apply(u *mcpttUser, groups []string) error {
	id, err := p.clientID(u)
	if err != nil {
		return err
	}
	c := u.client(id, p.who)
	*p.of(c) = p.next
	c.Flow = p.in.Flow
	if contact := p.in.Contact(); contact != nil && !contact.Address.Wildcard {
		c.Contact = bareURI(contact.Address)
	}
	switch {
	case p.event == settingsEvent && p.settings != nil:
		c.AnswerMode = p.settings.AnswerMode
	case p.event == presenceEvent && p.presence != nil:
		c.Groups = groups
		u.PublishID = p.presence.PublishID
		for i := range u.Subscriptions { // the NOTIFY is what confirms, even if nothing has changed
			u.Subscriptions[i].due = true
		}
	}
	if u.countAffiliations() > affiliationsPerUser {
		return refuse(sip.StatusBusyHere, "a user has %d affiliations at most", affiliationsPerUser)
	}
	return nil
}

// affiliateByCall affiliates a client that has called a chat group, or called for help (TS 24.379, 9.2.2.2.12).
// If the client publishes nothing, that lasts as long as a registration can.
func (s *Server) affiliateByCall(who identity, clientID, group string) {
	if s.mcpttUser(who.URI).isAffiliated(group) {
		return
	}
	err := s.editUser(who.URI, func(u *mcpttUser) error {
		if u.isAffiliated(group) || u.countAffiliations() >= affiliationsPerUser {
			return nil
		}
		c := u.client(clientID, who)
		c.Groups = append(c.Groups, group)
		if c.Affiliation.ETag == "" {
			c.Affiliation.Until = max(c.Authorisation.Until, now().Add(longestBinding*time.Second))
		}
		return nil
	}, nil)
	if err != nil { // the call goes on without
		s.Logger.Warn("a caller could not be affiliated", "user", who.URI, "group", group, "error", err)
	}
}

// logOff forgets a user's clients, with their affiliations.
func (s *Server) logOff(user string) error {
	return s.editUser(user, func(u *mcpttUser) error {
		u.Clients = nil
		return nil
	}, nil)
}
