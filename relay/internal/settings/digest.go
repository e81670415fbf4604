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

// HA1For returns the hash of username:realm:password by an algorithm, or "" if the user has none.
func (u *User) HA1For(algorithm, username, realm string) string {
	a1 := []byte(username + ":" + realm + ":" + u.Password)
	switch {
	case algorithm == MD5 && u.Password == "":
		return u.HA1
	case algorithm == MD5:
		return fmt.Sprintf("%x", md5.Sum(a1))
	case algorithm == SHA256 && u.Password != "":
		return fmt.Sprintf("%x", sha256.Sum256(a1))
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
