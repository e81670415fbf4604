package settings

import (
	"crypto/md5"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
)

// The algorithms of SIP's digest authentication, as its headers name them.
const (
	MD5    = "MD5"
	SHA256 = "SHA-256"
)

// Digest is what digest authentication needs of a password, for one spelling of the username (RFC 7616, 3.4.2).
// Its stored names never change.
type Digest struct {
	Username string `json:"username"`
	Realm    string `json:"realm"`
	MD5      string `json:"md5,omitempty"`
	SHA256   string `json:"sha256,omitempty"`
}

func digestOf(username, realm, password string) Digest {
	a1 := []byte(username + ":" + realm + ":" + password)
	return Digest{
		Username: username,
		Realm:    realm,
		MD5:      fmt.Sprintf("%x", md5.Sum(a1)),
		SHA256:   fmt.Sprintf("%x", sha256.Sum256(a1)),
	}
}

// HA1For returns the hash of username:realm:password by an algorithm, or "" if the user has none.
func (u *User) HA1For(algorithm, username, realm string) string {
	digest := Digest{MD5: u.HA1, SHA256: u.HA1SHA256}
	if u.Password != "" {
		digest = digestOf(username, realm, u.Password)
	}
	for _, stored := range u.Digests {
		if stored.Username == username && stored.Realm == realm {
			digest = stored
		}
	}
	switch algorithm {
	case MD5:
		return digest.MD5
	case SHA256:
		return digest.SHA256
	}
	return ""
}

// parseAlgorithms reads sip.digest.
func parseAlgorithms(names []string) (algorithms []string, err error) {
	for _, name := range names {
		algorithm := strings.ToUpper(name)
		if algorithm != MD5 && algorithm != SHA256 || slices.Contains(algorithms, algorithm) {
			return nil, invalid("sip.digest", "takes MD5 and SHA-256, each once at most, and not %.80q", name)
		}
		algorithms = append(algorithms, algorithm)
	}
	return algorithms, nil
}
