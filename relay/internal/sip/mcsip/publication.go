package mcsip

import (
	"fmt"
	"strings"
)

// The types of body that a client publishes.
const (
	SettingsType = "application/poc-settings+xml"
	PresenceType = "application/pidf+xml"
)

// Settings is a poc-settings body (RFC 4354), which comes with service authorisation (TS 24.379, 7.2.2).
type Settings struct {
	ClientID string
	// AnswerMode is Auto or Manual, as that header has it (RFC 5373), or empty.
	AnswerMode string
}

// ParseSettings reads a poc-settings body.
func ParseSettings(document []byte) (*Settings, error) {
	root, err := parseRoot(document, "poc-settings")
	if err != nil {
		return nil, err
	}
	settings := &Settings{ClientID: root.first("entity").attribute("id")}
	switch mode := strings.ToLower(root.first("answer-mode").value()); mode {
	case "":
	case "automatic":
		settings.AnswerMode = "Auto"
	case "manual":
		settings.AnswerMode = "Manual"
	default:
		return nil, malformed("answer-mode must be automatic or manual, not %.40q", mode)
	}
	return settings, checkLengths(settings.ClientID)
}

// Presence is a PIDF body (RFC 3863) that lists a user's affiliations (TS 24.379, 9.3.1).
type Presence struct {
	User    string
	Clients []Affiliations
	// PublishID is the p-id by which a client finds the NOTIFY that confirms its PUBLISH.
	PublishID string
}

// Affiliations are the groups of one client.
type Affiliations struct {
	ClientID string
	Groups   []string
}

// ParsePresence reads a PIDF body.
func ParsePresence(document []byte) (*Presence, error) {
	root, err := parseRoot(document, "presence")
	if err != nil {
		return nil, err
	}
	if root.first("functionalAlias") != nil { // or it would read as the end of every affiliation
		return nil, fmt.Errorf("activating a functional alias is %w", ErrUnsupported)
	}
	presence := &Presence{User: root.attribute("entity"), PublishID: root.first("p-id").value()}
	values := []string{presence.User, presence.PublishID}
	for _, tuple := range root.all("tuple") {
		client := Affiliations{ClientID: tuple.attribute("id")}
		for _, affiliation := range tuple.all("affiliation") {
			client.Groups = append(client.Groups, affiliation.attribute("group"))
		}
		presence.Clients = append(presence.Clients, client)
		values = append(append(values, client.ClientID), client.Groups...)
	}
	return presence, checkLengths(values...)
}

// String writes the body of a NOTIFY, in which each group has the status affiliated.
func (p *Presence) String() string {
	var text strings.Builder
	text.WriteString(prolog)
	const namespaces = `xmlns="urn:ietf:params:xml:ns:pidf" xmlns:mcpttPI10="urn:3gpp:ns:mcpttPresInfo:1.0"`
	fmt.Fprintf(&text, `<presence %s entity="%s">`+"\r\n", namespaces, escape(p.User))
	for _, client := range p.Clients {
		fmt.Fprintf(&text, `<tuple id="%s"><status>`+"\r\n", escape(client.ClientID))
		for _, group := range client.Groups {
			fmt.Fprintf(&text, `<mcpttPI10:affiliation group="%s" status="affiliated"/>`+"\r\n", escape(group))
		}
		text.WriteString("</status></tuple>\r\n")
	}
	if p.PublishID != "" {
		fmt.Fprintf(&text, "<mcpttPI10:p-id>%s</mcpttPI10:p-id>\r\n", escape(p.PublishID))
	}
	text.WriteString("</presence>")
	return text.String()
}
