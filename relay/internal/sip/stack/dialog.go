package stack

import (
	"crypto/rand"
	"fmt"
	"slices"

	"github.com/emiago/sipgo/sip"
)

// Dialog is all that it takes to send a request within one (RFC 3261, 12.1). Unlike sipgo's, it can be stored.
type Dialog struct {
	CallID string   `json:"call_id"`
	Local  Party    `json:"local"`
	Remote Party    `json:"remote"`
	Target string   `json:"target"`
	Routes []string `json:"routes,omitempty"`
	Flow   Flow     `json:"flow"`
	// Instance names the peer's device, if its Contact did (RFC 5626, 4.1).
	Instance string `json:"instance,omitempty"`
}

// Party is one end of a dialog.
type Party struct {
	Name string `json:"name,omitempty"` // escaped, as it stands in a header
	URI  string `json:"uri"`
	Tag  string `json:"tag"`
	Seq  uint32 `json:"seq"` // of its last request
}

// NewUACDialog returns the calling side of a dialog, before its first request.
func NewUACDialog(name, from, to, target string, f Flow) Dialog {
	return Dialog{
		CallID: rand.Text(),
		Local:  Party{Name: Escape(name), URI: from, Tag: rand.Text()},
		Remote: Party{URI: to},
		Target: target,
		Flow:   f,
	}
}

// NewUASDialog returns the called side of the dialog that accepting a request makes.
func NewUASDialog(in *Incoming) Dialog {
	from := in.From()
	d := Dialog{
		CallID:   in.CallID().Value(),
		Local:    Party{URI: textOf(in.To().Address), Tag: rand.Text()},
		Remote:   Party{URI: textOf(from.Address), Tag: Param(from.Params, "tag"), Seq: in.CSeq().SeqNo},
		Target:   textOf(from.Address),
		Routes:   List(in.Request, "Record-Route"),
		Flow:     in.Flow,
		Instance: instanceOf(in.Contact()),
	}
	d.Retarget(in.Contact())
	return d
}

// Confirm completes a calling dialog from its 2xx.
func (d *Dialog) Confirm(response *sip.Response) {
	d.Remote.Tag = Param(response.To().Params, "tag")
	d.Routes = List(response, "Record-Route")
	slices.Reverse(d.Routes)
	d.Instance = instanceOf(response.Contact())
	d.Retarget(response.Contact())
}

func instanceOf(contact *sip.ContactHeader) string {
	if contact == nil {
		return ""
	}
	return fmt.Sprintf("%.*s", maxURI, Param(contact.Params, "+sip.instance"))
}

// NextHop returns the first route, or without one the peer's own address (RFC 3261, 12.2.1.1).
func (d *Dialog) NextHop() sip.Uri {
	if len(d.Routes) > 0 {
		return addressOf(d.Routes[0])
	}
	return uriOf(d.Target)
}

// Retarget takes the peer's new Contact, if it gave one.
func (d *Dialog) Retarget(contact *sip.ContactHeader) {
	if contact != nil && !contact.Address.Wildcard {
		d.Target = textOf(contact.Address)
	}
}

// Next returns the next request.
func (d *Dialog) Next(method sip.RequestMethod) *sip.Request {
	d.Local.Seq++
	return d.request(method, d.Local.Seq)
}

// Ack returns the ACK of a 2xx.
func (d *Dialog) Ack(response *sip.Response) *sip.Request {
	return d.request(sip.ACK, response.CSeq().SeqNo)
}

func (d *Dialog) request(method sip.RequestMethod, seq uint32) *sip.Request {
	request := sip.NewRequest(method, uriOf(d.Target))
	request.AppendHeader(new(sip.MaxForwardsHeader(70)))
	for _, route := range d.Routes {
		request.AppendHeader(sip.NewHeader("Route", route))
	}
	from := &sip.FromHeader{DisplayName: d.Local.Name, Address: uriOf(d.Local.URI), Params: d.Local.params()}
	request.AppendHeader(from)
	request.AppendHeader(&sip.ToHeader{Address: uriOf(d.Remote.URI), Params: d.Remote.params()})
	request.AppendHeader(new(sip.CallIDHeader(d.CallID)))
	request.AppendHeader(&sip.CSeqHeader{SeqNo: seq, MethodName: method})
	return request
}

func (p Party) params() sip.HeaderParams {
	if p.Tag == "" {
		return nil
	}
	return sip.HeaderParams{{K: "tag", V: p.Tag}}
}

// textOf leaves out a password, since dialogs are stored.
func textOf(uri sip.Uri) string {
	uri.Password = ""
	return uri.String()
}

// addressOf returns the URI in a route. That of a malformed one has no host.
func addressOf(route string) (uri sip.Uri) {
	_, _ = sip.ParseAddressValue(route, &uri, nil)
	return uri
}

// uriOf takes text that has been parsed before.
func uriOf(text string) (uri sip.Uri) {
	_ = sip.ParseUri(text, &uri)
	return uri
}
