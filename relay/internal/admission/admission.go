// Package admission works out which session a member of a group gets into, as whom, and when that session ends.
//
// SIP and the gateway for browsers both go by it, so their callers meet in one session. It only looks at the
// control plane: the caller makes the request, within control.RetryStale. Start reading at OfGroup.
package admission

import (
	"cmp"
	"crypto/rand"
	"regexp"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/settings"
)

// Target is the session that a call leads to, as it was when it was looked up.
type Target struct {
	Spec     controller.Session
	Codecs   controller.Codecs // those that are settled
	IsNew    bool              // it has yet to be opened
	Invitees []string          // who is rung once it has been
}

// OfGroup returns the group's live session, or else describes a new one. A pre-arranged group's
// other members are invited to that; a chat group's are not. So it is with a session that only its emergency
// has kept open.
func OfGroup(sessions control.Sessions, group *settings.Group, caller string) (Target, error) {
	session, live, err := sessions.FindGroupSession(group.URI)
	if err != nil {
		return Target{}, err
	}
	if live {
		t := Target{Spec: *session.Spec, Codecs: session.Codecs}
		if session.Participants == 0 && session.Emergency != nil {
			t.Invitees = inviteesOf(group, caller)
		}
		return t, nil
	}
	t := Target{Spec: group.Session(IDOf(group.URI) + randomSuffix(8)), IsNew: true}
	t.Invitees = inviteesOf(group, caller)
	t.Spec.Initiator = caller
	err = t.Spec.Complete()
	t.Codecs = t.Spec.Codecs
	return t, err
}

func inviteesOf(group *settings.Group, caller string) (invitees []string) {
	for _, m := range group.Members {
		if group.Type == controller.Prearranged && !uri.Same(m.URI, caller) {
			invitees = append(invitees, m.URI)
		}
	}
	return invitees
}

// Open opens a new target. Of two callers who find one group idle, the second gets control.ErrStale.
func (t Target) Open() control.Open {
	return control.Open{Spec: t.Spec, OnlyOfGroup: t.Spec.Group != ""}
}

// Join adds a participant, and fails with control.ErrStale if what it was worked out from has changed.
func (t Target) Join(p controller.Participant) control.Join {
	request := control.Join{Session: t.Spec.ID, Participant: p, Basis: control.Basis{IDIsFree: true}}
	if t.IsNew {
		request.Open = new(t.Open())
	} else {
		request.Basis.Codecs = &t.Codecs
	}
	return request
}

// Participant describes a user with a member's name and rights.
func Participant(member *settings.Member, address, nick string) controller.Participant {
	return controller.Participant{
		ID:            IDOf(address),
		URI:           address,
		Nick:          cmp.Or(member.Nick, nick),
		MaxPriority:   member.Ceiling(),
		Distinguished: member.Distinguished,
		Rights:        member.Rights,
	}
}

// FreeID returns the id, or one like it if another device of the same user, or a namesake, has that in the session.
func FreeID(participants control.Participants, session, id string) string {
	if _, err := participants.Member(control.Ref{Session: session, Who: id}); err == nil {
		return id + randomSuffix(6)
	}
	return id
}

// Quorum returns how many must remain, after one has left for that cause, for a session to go on.
// One that a caller opened ends with its last participant, or a 1-1 with either. One that the API opened stays,
// and so does a group's for as long as it is in an emergency.
func Quorum(session control.SessionInfo, cause controller.Cause) int {
	switch spec := session.Spec; {
	case spec.Initiator == "", spec.Group != "" && session.Emergency != nil:
		return 0
	case spec.Type == controller.OneToOne && cause != controller.Replaced:
		return 2
	}
	return 1
}

var notInID = regexp.MustCompile(`^[^A-Za-z0-9_+]+|[^A-Za-z0-9_+.-]`)

// IDOf makes a session's or participant's id of a URI's user part.
func IDOf(address string) string {
	user, _, _ := strings.Cut(uri.User(address), ";")
	id := notInID.ReplaceAllString(user, "")
	return cmp.Or(id[:min(len(id), 64)], "sip")
}

func randomSuffix(length int) string { return "-" + strings.ToLower(rand.Text()[:length]) }
