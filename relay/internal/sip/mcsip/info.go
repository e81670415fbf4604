package mcsip

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/talkstick/talkstick/controller"
)

// The types of body that say what a request is about, and where its sender is.
const (
	InfoType     = "application/vnd.3gpp.mcptt-info+xml"
	LocationType = "application/vnd.3gpp.mcptt-location-info+xml"
)

// The values of session-type that are served.
const (
	Prearranged = "prearranged"
	Chat        = "chat"
	Private     = "private"
	AdHoc       = "adhoc"
)

// Flag is a Boolean that may be left out, which is not the same as false.
type Flag string

// The values of a Flag that is given.
const (
	True  Flag = "true"
	False Flag = "false"
)

// Info is an mcptt-info body (TS 24.379, annex F.1). Every field is optional.
type Info struct {
	SessionType  string
	RequestURI   string // the group or user that the request is for
	CallingUser  string
	CallingGroup string
	ClientID     string

	Emergency, Alert, ImminentPeril, Broadcast Flag

	// HasToken says that it came with an access token, which is not kept. TokenUser is the MCPTT ID that the token
	// claims, if it is a JWT with one. Nobody has verified that.
	HasToken  bool
	TokenUser string
}

// ParseInfo reads an mcptt-info body, and passes over the elements that Info lacks.
func ParseInfo(document []byte) (*Info, error) {
	root, err := parseRoot(document, "mcpttinfo")
	if err != nil {
		return nil, err
	}
	token := root.first("mcptt-access-token").value()
	info := &Info{
		SessionType:  strings.ToLower(root.first("session-type").value()),
		RequestURI:   root.first("mcptt-request-uri").value(),
		CallingUser:  root.first("mcptt-calling-user-id").value(),
		CallingGroup: root.first("mcptt-calling-group-id").value(),
		ClientID:     root.first("mcptt-client-id").value(),
		HasToken:     token != "",
		TokenUser:    userOfToken(token),
	}
	for _, f := range info.flags() {
		switch text := strings.ToLower(root.first(f.name).value()); text {
		case "":
		case "true", "1":
			*f.value = True
		case "false", "0":
			*f.value = False
		default:
			return nil, malformed("%s must be true or false, not %.40q", f.name, text)
		}
	}
	err = checkLengths(info.SessionType, info.RequestURI, info.CallingUser, info.CallingGroup, info.ClientID)
	if err != nil {
		return nil, err
	}
	return info, nil
}

type namedFlag struct {
	name  string
	value *Flag
}

// flags lists them in the schema's order.
func (i *Info) flags() []namedFlag {
	return []namedFlag{
		{"emergency-ind", &i.Emergency}, {"alert-ind", &i.Alert}, {"imminentperil-ind", &i.ImminentPeril},
		{"broadcast-ind", &i.Broadcast},
	}
}

func userOfToken(token string) string {
	_, rest, _ := strings.Cut(token, ".")
	encoded, _, _ := strings.Cut(rest, ".")
	decoded, _ := base64.RawURLEncoding.DecodeString(encoded) // what is no JWT claims nothing
	var claims struct {
		User string `json:"mcptt_id"`
	}
	_ = json.Unmarshal(decoded, &claims)
	return claims.User
}

// String writes the body, with its elements in the schema's order.
func (i *Info) String() string {
	var elements strings.Builder
	add := func(name, wrapper, value string) {
		switch {
		case value == "":
		case wrapper == "":
			fmt.Fprintf(&elements, "<%s>%s</%[1]s>\r\n", name, escape(value))
		default:
			fmt.Fprintf(&elements, `<%s type="Normal"><%s>%s</%[2]s></%[1]s>`+"\r\n", name, wrapper, escape(value))
		}
	}
	add("session-type", "", i.SessionType)
	add("mcptt-request-uri", "mcpttURI", i.RequestURI)
	add("mcptt-calling-user-id", "mcpttURI", i.CallingUser)
	add("mcptt-calling-group-id", "mcpttURI", i.CallingGroup)
	add("emergency-ind", "mcpttBoolean", string(i.Emergency))
	add("alert-ind", "mcpttBoolean", string(i.Alert))
	add("imminentperil-ind", "mcpttBoolean", string(i.ImminentPeril))
	add("broadcast-ind", "", string(i.Broadcast))
	add("mcptt-client-id", "mcpttString", i.ClientID)
	return prolog + `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` + "\r\n" +
		elements.String() + "</mcptt-Params></mcpttinfo>"
}

// Starts returns the kind of emergency that the body sets to true, the graver first. A nil one starts none.
func (i *Info) Starts() controller.EmergencyKind {
	switch {
	case i == nil:
		return ""
	case i.Emergency == True:
		return controller.FullEmergency
	case i.ImminentPeril == True:
		return controller.ImminentPeril
	}
	return ""
}

// Cancels reports whether the body sets that kind of emergency to false.
func (i *Info) Cancels(kind controller.EmergencyKind) bool {
	return i != nil && kind != "" && *i.flagOf(kind) == False
}

// SetEmergency tells a peer, which takes the call to be of one kind, the kind that it is. Either may be none.
func (i *Info) SetEmergency(before, now controller.EmergencyKind) {
	if before != "" {
		*i.flagOf(before) = False
	}
	if now != "" {
		*i.flagOf(now) = True
	}
	if i.Emergency != "" { // the two always come together (6.2.8.1.1)
		i.Alert = cmp.Or(i.Alert, False)
	}
}

func (i *Info) flagOf(kind controller.EmergencyKind) *Flag {
	if kind == controller.ImminentPeril {
		return &i.ImminentPeril
	}
	return &i.Emergency
}

// CheckLocation returns an error unless a location body is fit to be passed on.
func CheckLocation(document []byte) error {
	_, err := parseRoot(document, "location-info")
	return err
}
