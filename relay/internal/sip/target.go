package sip

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/admission"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/settings"
	"github.com/talkstick/talkstick/relay/internal/sip/mcsip"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// preEstablishedUser is the user part of the URI at which a handset sets up a pre-established session.
const preEstablishedUser = "pre-established"

// dialled is what an INVITE or a REFER asks for.
type dialled struct {
	uri        sip.Uri
	alias      string // its To, in case a proxy has rewritten the URI
	recipients []string
	media      controller.FloorRules // for a session that has no settings of its own
	// forHelp gets the call a session even if nobody can be reached, so that its alarm comes to the dispatchers.
	forHelp bool
	adHoc   bool // the caller has asked for an ad hoc call, even if its list has one entry
}

// sessionID returns the id of the session whose URI has been dialled, if it is one.
func (to dialled) sessionID() string {
	id, _ := url.PathUnescape(to.uri.User) // what cannot be unescaped names no session
	return id
}

// dialledGroup returns the group that has been dialled, or nil.
func (s *Server) dialledGroup(to dialled) *settings.Group {
	directory := s.Directory()
	group := cmp.Or(directory.Group(to.uri.String()), directory.Group(to.alias))
	if group == nil && s.isLocal(to.uri) {
		return directory.GroupNamed(to.uri.User)
	}
	return group
}

// target is the session that a request leads to, as it was when it was looked up.
type target struct {
	spec     controller.Session
	codecs   controller.Codecs // those that are settled
	isNew    bool              // it has yet to be opened
	rejoin   bool              // it was dialled by its own URI
	invitees []string
	// answerMode is the name and value of a header that an MCPTT caller has for its callee.
	answerMode []string
}

func liveTarget(session control.SessionInfo) *target {
	return &target{spec: *session.Spec, codecs: session.Codecs}
}

func newTarget(spec controller.Session, invitees []string) (*target, error) {
	if err := spec.Complete(); err != nil {
		return nil, err
	}
	return &target{spec: spec, codecs: spec.Codecs, isNew: true, invitees: invitees}, nil
}

// requestsFloor reports whether joining is also an implicit request for the floor.
func (t *target) requestsFloor() bool { return !t.rejoin && t.spec.Type != controller.Chat }

func (t *target) admission() admission.Target {
	return admission.Target{Spec: t.spec, Codecs: t.codecs, IsNew: t.isNew}
}

func (t *target) openRequest() control.Open { return t.admission().Open() }

func (t *target) joinRequest(p controller.Participant) control.Join { return t.admission().Join(p) }

// liveSession finds a session that the caller expects to be there, without reading the store.
func (s *Server) liveSession(id string) (control.SessionInfo, error) {
	session, live, err := s.plane.FindSession(id)
	if err == nil && !live {
		err = fmt.Errorf("session %s %w", id, control.ErrEnded)
	}
	return session, err
}

// isLocal reports whether a URI may name something here by its user part alone.
func (s *Server) isLocal(address sip.Uri) bool {
	host := address.Host
	return stack.IsIP(host) || strings.EqualFold(host, s.Settings.Advertise) || strings.EqualFold(host, "localhost")
}

// findTarget finds or describes the session that a caller has dialled. It changes nothing.
func (s *Server) findTarget(caller identity, to dialled) (*target, error) {
	session, live, err := s.plane.FindSession(to.sessionID())
	if err != nil {
		return nil, err
	}
	directory := s.Directory()
	group := directory.Group(to.uri.String())
	if group == nil && live && session.Spec.Role == controller.Controlling {
		t := liveTarget(session)
		t.rejoin = true
		return t, nil
	}
	group = cmp.Or(group, directory.Group(to.alias))
	user := directory.User(to.uri.String())
	if !live && s.isLocal(to.uri) {
		group = cmp.Or(group, directory.GroupNamed(to.uri.User))
		user = cmp.Or(user, directory.UserNamed(to.uri.User))
	}
	switch {
	case group != nil:
		return s.groupTarget(caller, group)
	case len(to.recipients) > 0:
		return s.adHocTarget(caller, to.recipients, to)
	case user != nil:
		return s.adHocTarget(caller, []string{user.URI}, to)
	}
	return nil, refuse(sip.StatusNotFound, "no group, user or live session has that URI")
}

func (s *Server) groupTarget(caller identity, group *settings.Group) (*target, error) {
	t, err := admission.OfGroup(s.plane, group, caller.URI)
	if err != nil {
		return nil, err
	}
	return &target{spec: t.Spec, codecs: t.Codecs, isNew: t.IsNew, invitees: t.Invitees}, nil
}

func (s *Server) adHocTarget(caller identity, recipients []string, to dialled) (*target, error) {
	invited := []string{caller.URI}
	for _, recipient := range recipients {
		recipient = s.canonicalUser(caller, recipient)
		if !slices.ContainsFunc(invited, func(other string) bool { return uri.Same(other, recipient) }) {
			invited = append(invited, recipient)
		}
	}
	invitees := invited[1:]
	if len(invitees) == 0 || !to.forHelp && !slices.ContainsFunc(invitees, s.isReachable) {
		return nil, refuse(sip.StatusTemporarilyUnavailable, "nobody whom you have called is registered")
	}
	adHoc := s.Directory().AdHoc
	spec := controller.Session{
		Type:       controller.AdHoc,
		Initiator:  caller.URI,
		Invited:    invited,
		Record:     adHoc.Record,
		FloorRules: to.media,
	}
	if len(invitees) == 1 && !to.adHoc {
		spec.Type = controller.OneToOne
	}
	// Its URI goes to every invitee, so it must not name a caller who wants privacy.
	spec.ID = string(spec.Type) + "-" + randomID(12)
	spec.Timers = adHoc.Timers
	spec.Timers.T18 = cmp.Or(spec.Timers.T18, spec.Timers.T2)
	return newTarget(spec, invitees)
}

// canonicalUser returns the directory's URI for a user who is addressed as NAME@this-relay or as a bare NAME.
// A bare name that the directory lacks is taken to be in the caller's domain. Any other URI stays the same.
func (s *Server) canonicalUser(caller identity, recipient string) string {
	directory := s.Directory()
	address, _ := stack.ParseURI(recipient)                     // it has been parsed before
	if address.User == "" && directory.User(recipient) == nil { // in sip:NAME, the name is parsed as a host
		if named := directory.UserNamed(address.Host); named != nil {
			return named.URI
		}
		own, _ := stack.ParseURI(caller.URI)
		if address.Scheme != "tel" && own.User != "" && own.Host != "" && !strings.ContainsAny(address.Host, ".:") {
			return own.Scheme + ":" + address.Host + "@" + own.Host
		}
	}
	named := directory.UserNamed(address.User)
	if named != nil && s.isLocal(address) && directory.User(recipient) == nil {
		return named.URI
	}
	return recipient
}

// preEstablishedTarget describes the participating session that a pre-established session is.
func (s *Server) preEstablishedTarget(caller identity, media controller.FloorRules) (*target, error) {
	spec := controller.Session{
		ID:         preEstablishedUser + "-" + randomID(12),
		Role:       controller.Participating,
		Initiator:  caller.URI,
		FloorRules: media,
	}
	spec.Timers = s.Directory().AdHoc.Timers
	spec.Timers.T4 = controller.Off
	return newTarget(spec, nil)
}

// sessionUser returns a session's id as the user part of a URI.
func sessionUser(id string) string { return strings.NewReplacer("@", "%40", ":", "%3A").Replace(id) }

// sessionURI returns the URI at which a session can be rejoined.
func (s *Server) sessionURI(spec *controller.Session, f stack.Flow) string {
	address := s.stack.URI(sessionUser(spec.ID), f)
	if spec.Role == controller.Controlling {
		address.UriParams.Add("session", string(spec.Type))
	}
	return address.String()
}

// focusContact returns that URI as a Contact (RFC 4579).
func (s *Server) focusContact(spec *controller.Session, d *dialog) string {
	features := ";+g.poc.talkburst"
	if d.MCPTT {
		features = mcsip.FeatureTags
	}
	return "<" + s.sessionURI(spec, d.Flow) + ">;isfocus" + features
}
