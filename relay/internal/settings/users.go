package settings

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"regexp"
	"strings"

	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// User is someone who may call in. The API and the journal carry each of its keys as the settings file does.
type User struct {
	URI      string `json:"uri"`
	Nick     string `json:"nick"`
	Username string `json:"username,omitempty"`
	Password string `json:"password,omitempty"`
	// In place of the password: the MD5 and the SHA-256 of username:realm:password.
	HA1       string `json:"ha1,omitempty"`
	HA1SHA256 string `json:"ha1_sha256,omitempty"`

	// Digests stand for the password of a user who is kept in the journal.
	Digests []Digest `json:"-"`
	// Stamp changes with the password. Whatever was begun under another stamp must end.
	Stamp  string `json:"-"`
	InFile bool   `json:"-"`
}

// LoginName returns the digest username: the URI's user part, unless it is given.
func (u *User) LoginName() string { return cmp.Or(u.Username, UserPart(u.URI)) }

// HasPassword reports whether the user can answer a challenge.
func (u *User) HasPassword() bool { return u.hasSecret() || len(u.Digests) > 0 }

func (u *User) hasSecret() bool { return u.Password+u.HA1+u.HA1SHA256 != "" }

// TakeSecrets clears the password or its hashes, and returns the digests that stand for them in a realm.
func (u *User) TakeSecrets(realm string) ([]Digest, error) {
	if err := u.checkSecrets(); err != nil {
		return nil, err
	}
	var digests []Digest
	switch {
	case u.Password != "":
		digests = append(digests, digestOf(u.LoginName(), realm, u.Password))
		if withDomain, isSIP := strings.CutPrefix(uri.Key(u.URI), "sip:"); isSIP {
			digests = append(digests, digestOf(withDomain, realm, u.Password))
		}
	case u.hasSecret():
		digests = append(digests, Digest{Username: u.LoginName(), Realm: realm, MD5: u.HA1, SHA256: u.HA1SHA256})
	}
	*u = u.WithoutSecrets()
	return digests, nil
}

// WithoutSecrets returns the user as it may be shown.
func (u User) WithoutSecrets() User {
	u.Password = ""
	u.HA1 = ""
	u.HA1SHA256 = ""
	u.Digests = nil
	return u
}

var (
	md5Text    = regexp.MustCompile(`^([0-9a-f]{32})?$`)
	sha256Text = regexp.MustCompile(`^([0-9a-f]{64})?$`)
)

// checkSecrets also puts the hashes in lower case.
func (u *User) checkSecrets() error {
	u.HA1 = strings.ToLower(u.HA1)
	u.HA1SHA256 = strings.ToLower(u.HA1SHA256)
	switch {
	case u.Password != "" && u.HA1+u.HA1SHA256 != "":
		return invalid("password", "give either it or ha1")
	case !md5Text.MatchString(u.HA1):
		return invalid("ha1", "must be the 32 hexadecimal digits of the MD5 of username:realm:password")
	case !sha256Text.MatchString(u.HA1SHA256):
		return invalid("ha1_sha256", "must be the 64 hexadecimal digits of the SHA-256 of username:realm:password")
	}
	return nil
}

func (d *Directory) addFileUser(u User) error {
	// It is journaled with each call, and so is too short to confirm a guess at the password.
	sum := sha256.Sum256([]byte(uri.Key(u.URI) + " " + u.Password + strings.ToLower(u.HA1+u.HA1SHA256)))
	u.Stamp = fmt.Sprintf("%x", sum[:3])
	u.InFile = true
	if err := d.addUser(u); err != nil {
		return err
	}
	if !u.HasPassword() {
		return invalid("password", "give either it or ha1")
	}
	return nil
}

func (d *Directory) addUser(u User) error {
	if _, err := stack.ParseURI(u.URI); err != nil {
		return invalid("uri", "%v", err)
	}
	if d.User(u.URI) != nil {
		return invalid("uri", "%s is another user's", u.URI)
	}
	if err := checkText("nick", u.Nick); err != nil {
		return err
	}
	if err := checkText("username", u.Username); err != nil {
		return err
	}
	if err := u.checkSecrets(); err != nil {
		return err
	}
	u.Username = u.LoginName()
	if u.HasPassword() {
		if u.Username == "" || d.usernames[u.Username] != nil {
			return invalid("username",
				"%q is empty or another user's; it is the URI's user part unless it is given", u.Username)
		}
		d.usernames[u.Username] = &u
	}
	return d.users.add(u.URI, &u)
}

// Login returns the user with that digest username, or nil. Some phones add their domain to it.
func (d *Directory) Login(username string) *User {
	return cmp.Or(d.usernames[username], d.User("sip:"+username))
}
