package control

import (
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// A relay refuses a join with a field that it does not know, and a participating relay cannot tell which release
// it will meet. So what a leg has gained since the first release travels at the end of call_id, which that release
// stores and never reads. It then serves the leg as it always has.

// termsMark begins those terms. No SIP Call-ID has a semicolon (RFC 3261, 25.1).
const termsMark = ";leg?"

const (
	termUnconfirmed = "unconfirmed"
	termMaxptime    = "maxptime" // one for each codec
	termAcceptTypes = "accept_types"
)

// packLegTerms moves the newer fields into the call id. What has no room there is left out, the last first.
func packLegTerms(p *controller.Participant) {
	var terms []string
	if p.Unconfirmed {
		terms = append(terms, termUnconfirmed)
	}
	if slices.ContainsFunc(p.Codecs, func(c controller.Codec) bool { return c.MaxPacketTime > 0 }) {
		p.Codecs = slices.Clone(p.Codecs)
		times := make([]string, len(p.Codecs))
		for i := range p.Codecs {
			times[i] = strconv.Itoa(p.Codecs[i].MaxPacketTime)
			p.Codecs[i].MaxPacketTime = 0
		}
		terms = append(terms, termMaxptime+"="+strings.Join(times, ","))
	}
	if p.AcceptTypes != "" {
		terms = append(terms, termAcceptTypes+"="+url.QueryEscape(p.AcceptTypes))
	}
	p.Unconfirmed = false
	p.AcceptTypes = ""
	for ; len(terms) > 0; terms = terms[:len(terms)-1] {
		if packed := p.CallID + termsMark + strings.Join(terms, "&"); len(packed) <= mbcp.MaxText {
			p.CallID = packed
			return
		}
	}
}

// UnpackLegTerms gives a participant the fields that a participating relay has put in its call id.
// It passes over terms that it does not know, which leaves room for a later release's.
func UnpackLegTerms(p *controller.Participant) {
	callID, query, found := strings.Cut(p.CallID, termsMark)
	if !found {
		return
	}
	p.CallID = callID
	terms, _ := url.ParseQuery(query) // it returns all that are well formed
	p.Unconfirmed = p.Unconfirmed || terms.Has(termUnconfirmed)
	if terms.Has(termAcceptTypes) {
		p.AcceptTypes = terms.Get(termAcceptTypes)
	}
	for i, text := range strings.Split(terms.Get(termMaxptime), ",") {
		if milliseconds, err := strconv.Atoi(text); err == nil && i < len(p.Codecs) {
			p.Codecs[i].MaxPacketTime = milliseconds
		}
	}
}
