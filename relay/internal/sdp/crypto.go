package sdp

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	pion "github.com/pion/sdp/v3"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/srtp"
)

// This file holds the keys of SRTP, which each side gives in a=crypto (RFC 4568). They are taken on RTP/SAVP, which
// must have one, and on RTP/AVP (RFC 8643) and floor control lines, which may.

const crypto = "crypto"

// lineKeys is the a=crypto of the other side's that a line is served by.
type lineKeys struct {
	tag          string
	theirs, ours srtp.Key // ours only if it has been offered
}

func (m *Media) needsKey() bool { return strings.HasPrefix(strings.ToUpper(m.Proto), "RTP/SAVP") }

// keys yields the tag and key of each a=crypto that can be served, the preferred one first.
func (m *Media) keys(yield func(string, srtp.Key) bool) {
	for _, a := range m.Attributes {
		tag, text := cutTag(a)
		if key, err := srtp.ParseKey(text); err == nil && !yield(tag, key) {
			return
		}
	}
}

// cutTag splits an a=crypto after its tag, and returns nothing for any other attribute.
func cutTag(a pion.Attribute) (tag, rest string) {
	fields := strings.Fields(a.Value)
	if a.Key != crypto || len(fields) == 0 {
		return "", ""
	}
	if _, err := strconv.ParseUint(fields[0], 10, 32); err != nil {
		return "", ""
	}
	return fields[0], strings.Join(fields[1:], " ")
}

// agreeKey chooses the keys of line i, if it has any, and reports whether the line can be served.
func (n *Negotiated) agreeKey(i int, u *use, required bool) bool {
	m := &n.remote.Media[i]
	if u.channel == controller.MSRP {
		return !required || strings.EqualFold(m.Proto, "TCP/TLS/MSRP")
	}
	u.keys = n.remote.chooseKeys(i)
	offer := n.remote.Answers
	offeredAsSecure := offer != nil && i < len(offer.Media) && offer.Media[i].needsKey()
	needed := m.needsKey() || offeredAsSecure || required && u.channel != controller.MBCP
	n.lacksKey = n.lacksKey || needed && u.keys == nil
	return u.keys != nil || !needed
}

func (r Remote) chooseKeys(i int) *lineKeys {
	if r.PlainOnly || r.Answers != nil && i >= len(r.Answers.Media) {
		return nil
	}
	for tag, theirs := range r.Media[i].keys {
		if r.Answers == nil {
			return &lineKeys{tag: tag, theirs: theirs}
		}
		for _, ours := range r.Answers.Media[i].keys {
			// An answer that echoes our key would have both directions share a keystream.
			if ours.Suite() == theirs.Suite() && !ours.SharesSecret(theirs) {
				return &lineKeys{tag, theirs, ours}
			}
		}
	}
	return nil
}

// errNoKey tells the other side why a line that had to be encrypted could not be.
func (n *Negotiated) errNoKey(session *controller.Session) error {
	const wanted = "RTP/SAVP with an a=crypto for " + srtp.AESCM + " or " + srtp.AESGCM
	switch {
	case n.remote.PlainOnly:
		return fmt.Errorf("%w: until all nodes are upgraded there is only RTP/AVP, and no SRTP", ErrUnacceptable)
	case session.RequireEncryption:
		return fmt.Errorf("%w: the session requires encryption: offer %s", ErrUnacceptable, wanted)
	}
	return fmt.Errorf("%w: no key can be used: offer RTP/AVP, or %s", ErrUnacceptable, wanted)
}

// describeKeys lists the secure lines in the participant, and their keys beside it.
func (n *Negotiated) describeKeys() {
	for _, u := range n.uses {
		if u.keys == nil {
			continue
		}
		line := controller.SecureLine{Floor: u.floor, Channel: u.channel, Suite: u.keys.theirs.Suite()}
		n.Participant.SRTP = append(n.Participant.SRTP, line)
		n.Keys = append(n.Keys, srtp.Keys{Floor: u.floor, Channel: u.channel, Theirs: u.keys.theirs, Ours: u.keys.ours})
	}
}

// answerKey gives a line of the answer our key, under the tag that was chosen.
func (n *Negotiated) answerKey(m *Media, u use) {
	for _, keys := range n.Keys {
		if u.keys != nil && keys.Floor == u.floor && keys.Channel == u.channel && !keys.Ours.IsZero() {
			m.add(crypto, u.keys.tag+" "+keys.Ours.Reveal())
		}
	}
}

// OfferKeys gives each line of an offer but MSRP's fresh keys, and returns them. With insist, RTP becomes RTP/SAVP.
// Otherwise a phone that knows no SRTP passes over them, and only the suite that all others know is offered.
func (d *Description) OfferKeys(insist bool) (offered []srtp.Key) {
	suites := []string{srtp.AESCM}
	if insist {
		suites = []string{srtp.AESGCM, srtp.AESCM}
	}
	for i := range d.Media {
		m := &d.Media[i]
		if m.Kind == message {
			continue
		}
		if insist && m.Kind != control {
			m.Proto = "RTP/SAVP"
		}
		for j, suite := range suites {
			key := srtp.NewKey(suite)
			m.add(crypto, fmt.Sprint(j+1, " ", key.Reveal()))
			offered = append(offered, key)
		}
	}
	return offered
}

// ConcealKeys puts its fingerprint in the place of each key, so that the description can be stored.
func (d *Description) ConcealKeys() {
	for _, m := range d.Media {
		for i, a := range m.Attributes {
			tag, text := cutTag(a)
			if key, err := srtp.ParseKey(text); err == nil {
				m.Attributes[i].Value = tag + " " + key.Fingerprint()
			}
		}
	}
}

// HasKeys reports whether a description of ours has any key, concealed or not.
func HasKeys(text string) bool { return strings.Contains(text, "a="+crypto+":") }

// RevealKeys is the inverse of ConcealKeys. It takes out each a=crypto whose key is not among those given.
func (d *Description) RevealKeys(keys []srtp.Key) {
	for i := range d.Media {
		var kept []pion.Attribute
		for _, a := range d.Media[i].Attributes {
			tag, fingerprint := cutTag(a)
			known := slices.IndexFunc(keys, func(key srtp.Key) bool { return key.Fingerprint() == fingerprint })
			if known >= 0 {
				a.Value = tag + " " + keys[known].Reveal()
			}
			if known >= 0 || a.Key != crypto {
				kept = append(kept, a)
			}
		}
		d.Media[i].Attributes = kept
	}
}
