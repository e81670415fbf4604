package browser

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/admission"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/directory"
	"github.com/talkstick/talkstick/relay/internal/sdp"
	"github.com/talkstick/talkstick/relay/internal/settings"
)

// The values of controller.Participant.Browser.
const (
	asMember     = "member"
	asDispatcher = "dispatcher"
)

// operatorURI stands for whoever has the operator's token, which is no user's.
const operatorURI = "sip:operator@talkstick.invalid"

// The codecs that every browser has. The engine converts PCMU for those who have PCMA.
var (
	pcmu = controller.Codec{Name: "PCMU/8000"}
	opus = controller.Codec{Name: "opus/48000/2"}
)

// opusPayloadType is a link's number for Opus toward the engine, whatever its browser's is.
const opusPayloadType = 111

// authorize returns the offer's group, and its user as a participant there, less the addresses.
// A group that is not the user's seems not to exist.
func (o *Offer) authorize(view *directory.View) (*settings.Group, controller.Participant, error) {
	groups := view.OwnGroups(o.Who)
	if o.Dispatcher {
		if !o.Who.Has(directory.Dispatcher) {
			return nil, controller.Participant{}, fmt.Errorf("%w: dispatcher: needs that role", control.ErrForbidden)
		}
		groups = view.Groups()
	}
	i := slices.IndexFunc(groups, func(g *directory.ListedGroup) bool { return strings.EqualFold(g.ID, o.Group) })
	if i < 0 {
		return nil, controller.Participant{}, fmt.Errorf("group %.80q %w among yours", o.Group, control.ErrNotFound)
	}
	group := view.Settings.Group(groups[i].URI)
	return group, o.participant(view, group), nil
}

func (o *Offer) participant(view *directory.View, group *settings.Group) controller.Participant {
	address := operatorURI
	nick := "Operator"
	if user := o.Who.User; user != nil {
		address = user.URI
		nick = cmp.Or(view.Settings.User(address), new(settings.User)).Nick
	}
	// A dispatcher who is no member goes ahead in the queue. To cut a talker off, it revokes.
	member := cmp.Or(group.Member(address), &settings.Member{MaxPriority: new(mbcp.PriorityHigh)})
	p := admission.Participant(member, address, nick)
	p.Browser = asMember
	if o.Dispatcher {
		p.Browser = asDispatcher
	}
	// It is in the journal, and so must not tell the device, by which the page proves that it is the same one.
	hash := sha256.Sum256([]byte(strings.Join([]string{address, group.URI, p.Browser, o.Device}, "\n")))
	p.CallID = fmt.Sprintf("webrtc-%x", hash[:12])
	if o.From.IsValid() {
		p.SignalledFrom = o.From.String()
	}
	p.Protocol = controller.ProtocolMBCP
	p.Queuing = true
	return p
}

// codecFor returns the codec with which a browser fits a session that has settled those.
func codecFor(settled controller.Codecs) (controller.Codec, error) {
	voice, isSettled := settled.Of("", controller.RTP)
	switch {
	case !isSettled || sdp.Compatible(voice, pcmu):
		return pcmu, nil
	case sdp.Compatible(voice, opus):
		return opus, nil
	}
	return voice, fmt.Errorf("%w: this group talks in %s, and a browser has only G.711 and Opus",
		control.ErrConflict, voice.Name)
}

func payloadTypeOf(codec controller.Codec) uint8 {
	if codec == opus {
		return opusPayloadType
	}
	return 0
}
