package sdp

import (
	"errors"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/srtp"
)

const secureHead = "v=0\no=- 1 1 IN IP4 192.0.2.1\nc=IN IP4 192.0.2.1\n"

func negotiateKeys(text string, required bool, adjust func(*Remote)) (*Negotiated, error) {
	remote, err := ParseRemote(secureHead + text)
	if err != nil {
		return nil, err
	}
	adjust(&remote)
	session := controller.Session{RequireEncryption: required}
	session.Media = []string{controller.RTP, controller.MSRP}
	return remote.Negotiate(&session, nil, controller.Participant{})
}

func asItIs(*Remote) {}

func TestEachLineIsAnsweredWithItsFirstUsableKey(t *testing.T) {
	theirs := srtp.NewKey(srtp.AESGCM)
	n, err := negotiateKeys(`m=audio 5000 RTP/SAVP 0
		a=crypto:1 `+srtp.NewKey(srtp.AESCM).Reveal()+` UNENCRYPTED_SRTP
		a= Crypto : 7  `+theirs.Reveal()+`|2^31
		a=acap:1 crypto:3 `+srtp.NewKey(srtp.AESCM).Reveal()+`
		m=application 5001 udp TBCP
		m=message 9 TCP/MSRP *
		a=path:msrp://192.0.2.1:9/a;tcp`, true, asItIs)
	if err != nil {
		t.Fatal(err)
	}
	if len(n.Keys) != 1 || n.Keys[0].Theirs != theirs || strings.Contains(n.Participant.SDP, "inline") {
		t.Fatalf("%v, from\n%s", n.Keys, n.Participant.SDP)
	}
	n.Keys[0].Ours = srtp.NewKey(srtp.AESGCM)
	server := controller.Links{Link: controller.Link{RTP: "192.0.2.9:42000", MBCP: "192.0.2.9:42001"}}
	answer := n.Answer(server, Grant{}).String()
	for _, want := range []string{
		"m=audio 42000 RTP/SAVP 0", "a=crypto:7 " + n.Keys[0].Ours.Reveal() + "\r\nm=application 42001", "m=message 0",
	} {
		if !strings.Contains(answer, want) {
			t.Errorf("%q is not in\n%s", want, answer)
		}
	}
}

func TestWhatMustBeEncryptedIsNeverAgreedInTheClear(t *testing.T) {
	p := controller.Participant{Codecs: controller.Codecs{{Name: "PCMU/8000"}}}
	p.RTP = "192.0.2.9:42000"
	p.MBCP = "192.0.2.9:42001"
	offer := Offer(&p, true)
	ours := offer.OfferKeys(true)
	answering := func(r *Remote) { r.Answers = offer }
	const plain, secure = "m=audio 5000 RTP/AVP 0\n", "m=audio 5000 RTP/SAVP 0\na=crypto:1 "
	for reason, c := range map[string]struct {
		text     string
		required bool
		adjust   func(*Remote)
	}{
		"requires encryption": {plain, true, asItIs},
		"upgraded":            {secure + ours[0].Reveal(), false, func(r *Remote) { r.PlainOnly = true }},
		"no key":              {plain, false, answering},
		"no key can":          {secure + ours[0].Reveal(), false, answering}, // an echo
		"no key can be":       {secure + srtp.NewKey("AEAD_AES_256_GCM").Reveal(), false, answering},
	} {
		_, err := negotiateKeys(c.text, c.required, c.adjust)
		if !errors.Is(err, ErrUnacceptable) || !strings.Contains(err.Error(), reason) {
			t.Errorf("%s: %v", reason, err)
		}
	}

	offer.ConcealKeys()
	if strings.Contains(offer.String(), "inline") {
		t.Errorf("keys are left in\n%s", offer)
	}
	offer.RevealKeys(ours[1:2])
	if text := offer.String(); strings.Count(text, "a=crypto") != 1 || !strings.Contains(text, "2 "+ours[1].Reveal()) {
		t.Errorf("only the chosen key must come back:\n%s", text)
	}
}
