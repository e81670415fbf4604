// Package srtp keeps the state of SRTP and SRTCP (RFC 3711, RFC 7714) in a form that can be journaled, and reads and
// writes the keys of SDES (RFC 4568). The ciphers are pion's. The indices are kept here, since pion's guess at a
// rollover counter, and its replay lists, cannot be carried over a restart.
//
// A Sender uses no index twice, and none that has not been allowed. A Receiver changes only for a packet that is
// authentic and new. A Key prints as its suite alone.
//
// It has no lock, clock or I/O of its own. Start reading at Sender.Reserve, then Receiver.Open.
package srtp

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	pion "github.com/pion/srtp/v3"
)

// The suites that are offered. All in the table below are accepted.
const (
	AESCM  = "AES_CM_128_HMAC_SHA1_80"
	AESGCM = "AEAD_AES_128_GCM"
)

type suite struct {
	profile           pion.ProtectionProfile
	keySize, saltSize int
}

var suites = map[string]suite{
	AESCM:                     {pion.ProtectionProfileAes128CmHmacSha1_80, 16, 14},
	"AES_CM_128_HMAC_SHA1_32": {pion.ProtectionProfileAes128CmHmacSha1_32, 16, 14},
	"AES_256_CM_HMAC_SHA1_80": {pion.ProtectionProfileAes256CmHmacSha1_80, 32, 14},
	"AES_256_CM_HMAC_SHA1_32": {pion.ProtectionProfileAes256CmHmacSha1_32, 32, 14},
	AESGCM:                    {pion.ProtectionProfileAeadAes128Gcm, 16, 12},
	"AEAD_AES_256_GCM":        {pion.ProtectionProfileAeadAes256Gcm, 32, 12},
}

const maxMKISize = 8

// Key is a master key and salt for one direction of one m= line. The zero value is none.
type Key struct {
	suite   string
	master  string // the key, and then the salt
	mki     uint64
	mkiSize int // 0 if packets carry no master key identifier
}

// Keys are both keys of one m= line.
type Keys struct {
	Floor, Channel string
	Theirs, Ours   Key
}

// NewKey returns a random key for a suite that ParseKey accepts.
func NewKey(suiteName string) Key {
	s := suites[suiteName]
	master := make([]byte, s.keySize+s.saltSize)
	_, _ = rand.Read(master) // it does not fail
	return Key{suite: suiteName, master: string(master)}
}

// ParseKey reads what follows the tag of an a=crypto attribute. Its errors quote none of that.
func ParseKey(text string) (Key, error) {
	fields := strings.Fields(text)
	if len(fields) < 2 {
		return Key{}, errors.New("a suite and a key are needed")
	}
	k := Key{suite: strings.ToUpper(fields[0])}
	s, known := suites[k.suite]
	if !known {
		return Key{}, errors.New("the suite is none of AES-CM and AES-GCM")
	}
	if slices.ContainsFunc(fields[2:], isBindingParameter) {
		return Key{}, errors.New("a session parameter is not supported")
	}
	method, info, _ := strings.Cut(fields[1], ":")
	if !strings.EqualFold(method, "inline") || strings.Contains(info, ";") {
		return Key{}, errors.New("one inline key is needed")
	}
	parts := strings.Split(info, "|")
	master, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(parts[0], "="))
	if err != nil || len(master) != s.keySize+s.saltSize {
		return Key{}, fmt.Errorf("the key must be %d bytes in base64", s.keySize+s.saltSize)
	}
	k.master = string(master)
	if last := parts[len(parts)-1]; strings.Contains(last, ":") { // a lifetime is for its sender to keep
		err = k.setMKI(last)
	}
	return k, err
}

// isBindingParameter reports whether a session parameter changes the protection, so that it cannot be passed over.
func isBindingParameter(parameter string) bool {
	name, value, _ := strings.Cut(strings.ToUpper(parameter), "=")
	isHint := name == "WSH" || name == "FEC_ORDER" || strings.HasPrefix(name, "-")
	return !isHint && (name != "KDR" || value != "0")
}

func (k *Key) setMKI(text string) error {
	valueText, sizeText, _ := strings.Cut(text, ":")
	size, err := strconv.Atoi(sizeText)
	if err != nil || size < 1 || size > maxMKISize {
		return fmt.Errorf("an MKI must have 1 to %d bytes", maxMKISize)
	}
	k.mkiSize = size
	k.mki, err = strconv.ParseUint(valueText, 10, 8*size)
	if err != nil {
		return errors.New("the MKI is no number of its own length")
	}
	return nil
}

// Reveal is the inverse of ParseKey. Only an offer or answer, or a secret stream, may hold its result.
func (k Key) Reveal() string {
	text := k.suite + " inline:" + base64.StdEncoding.EncodeToString([]byte(k.master))
	if k.mkiSize > 0 {
		text += fmt.Sprintf("|%d:%d", k.mki, k.mkiSize)
	}
	return text
}

// Suite returns the name that SDP has for the key's ciphers.
func (k Key) Suite() string { return k.suite }

func (k Key) String() string { return k.suite }

// IsZero reports whether there is no key.
func (k Key) IsZero() bool { return k.master == "" }

// SharesSecret reports whether two keys would give the same keystream.
func (k Key) SharesSecret(other Key) bool { return k.master == other.master }

// Fingerprint tells keys apart without giving them away.
func (k Key) Fingerprint() string { return fmt.Sprintf("%.12x", sha256.Sum256([]byte(k.Reveal()))) }

// MarshalBinary is for the journal's secret streams.
func (k Key) MarshalBinary() ([]byte, error) { return []byte(k.Reveal()), nil }

// UnmarshalBinary is the inverse of MarshalBinary.
func (k *Key) UnmarshalBinary(data []byte) (err error) {
	*k, err = ParseKey(string(data))
	return err
}

// maxSSRCChanges bounds what pion remembers: it keeps an entry for each SSRC that it has been told of, forged or not.
const maxSSRCChanges = 256

// cipher is pion's context for a key. It is made when first needed, so that a standby derives no keys.
type cipher struct {
	key         Key
	context     *pion.Context
	ssrc        uint32
	ssrcChanges int
}

// contextFor returns the context, which the caller must tell the rollover counter or index of that SSRC.
func (c *cipher) contextFor(ssrc uint32) *pion.Context {
	if ssrc != c.ssrc {
		c.ssrc = ssrc
		c.ssrcChanges++
	}
	if c.context != nil && c.ssrcChanges < maxSSRCChanges {
		return c.context
	}
	s := suites[c.key.suite]
	master := []byte(c.key.master)
	mki := binary.BigEndian.AppendUint64(nil, c.key.mki)[maxMKISize-c.key.mkiSize:]
	// It fails only for sizes that ParseKey refuses.
	c.context, _ = pion.CreateContext(master[:s.keySize], master[s.keySize:], s.profile, pion.MasterKeyIndicator(mki))
	c.ssrcChanges = 0
	return c.context
}
