package bench

import (
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"regexp"

	"github.com/pion/srtp/v3"
)

// The suite is the one that every phone has, and the one that costs a relay most.
const (
	suite             = "AES_CM_128_HMAC_SHA1_80"
	keySize, saltSize = 16, 14
)

var cryptoLine = regexp.MustCompile(`a=crypto:(\d+) ` + suite + ` inline:([A-Za-z0-9+/]{40})`)

// protection is a handset's SRTP. It uses pion directly, so each packet that is counted has passed a check
// that is not the relay's own.
type protection struct {
	key     []byte
	tag     string
	out, in *srtp.Context
}

func contextOf(key []byte) *srtp.Context {
	// It fails only for a key of another size.
	context, _ := srtp.CreateContext(key[:keySize], key[keySize:], srtp.ProtectionProfileAes128CmHmacSha1_80)
	return context
}

// Encrypt has all of a group's voice go as SRTP. It comes before the call is set up.
func (g *Group) Encrypt() {
	for _, s := range g.Members {
		key := make([]byte, keySize+saltSize)
		_, _ = rand.Read(key) // it does not fail
		s.srtp = &protection{key: key, tag: "1", out: contextOf(key)}
	}
}

// SDP describes the socket's voice, with its key if it has one.
func (s *Socket) SDP(direction string) string {
	profile := "RTP/AVP"
	crypto := ""
	if s.srtp != nil {
		profile = "RTP/SAVP"
		key := base64.StdEncoding.EncodeToString(s.srtp.key)
		crypto = fmt.Sprintf("a=crypto:%s %s inline:%s\r\n", s.srtp.tag, suite, key)
	}
	return fmt.Sprintf("v=0\r\no=- 1 1 IN IP4 %[1]v\r\ns=-\r\nc=IN IP4 %[1]v\r\nt=0 0\r\n"+
		"m=audio %d %s 0\r\na=rtpmap:0 PCMU/8000\r\na=%s\r\n%s",
		s.Address.Addr(), s.Address.Port(), profile, direction, crypto)
}

// TakeKey finds a relay's key in its offer or answer, unless the socket's voice is in the clear.
func (s *Socket) TakeKey(sdp string) error {
	if s.srtp == nil {
		return nil
	}
	found := cryptoLine.FindStringSubmatch(sdp)
	if found == nil {
		return fmt.Errorf("the relay gives %v no key for %s", s.Address, suite)
	}
	key, _ := base64.StdEncoding.DecodeString(found[2]) // the pattern has checked it
	s.srtp.tag = found[1]
	s.srtp.in = contextOf(key)
	return nil
}

// seal returns a packet as it goes on the wire, in buffer if it is encrypted.
func (s *Socket) seal(buffer, packet []byte) []byte {
	if s.srtp == nil {
		return packet
	}
	sealed, _ := s.srtp.out.EncryptRTP(buffer, packet, nil) // one that is not sent is counted as lost
	return sealed
}

// open decrypts a datagram in place, and returns nil for one that is not authentic.
func (s *Socket) open(datagram []byte) []byte {
	if s.srtp == nil {
		return datagram
	}
	packet, _ := s.srtp.in.DecryptRTP(datagram, datagram, nil)
	return packet
}
