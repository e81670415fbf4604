// Package conceal keeps MSRP paths out of a session's entries.
//
// Whoever knows the session id in a path can connect as that participant, and entries are handed over whole. So
// they hold each id encrypted, under a secret of the session that is in a stream of its own:
//
//	msrp://192.0.2.1:2855/concealed.BASE64;tcp
//
// The same id always gives the same text, so that entries still show whether a path has changed.
// Start with Secret.Conceal.
package conceal

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

const (
	prefix  = "concealed."
	keySize = 32
)

// pathPattern matches one hop of a path, as far as the end of its session id.
var pathPattern = regexp.MustCompile(`(?i)(msrps?://[^/\s]+/)([^;\s]+)`)

// Secret conceals one session's paths. It is a key for AES-256-GCM, and then one for HMAC-SHA-256, which gives
// the nonces. A nil Secret leaves every path as it is.
type Secret [2 * keySize]byte

// NewSecret returns a random secret.
func NewSecret() *Secret {
	s := new(Secret)
	_, _ = rand.Read(s[:]) // it does not fail
	return s
}

// Stream is the stream whose one entry is a session's secret.
func Stream(session string) journal.Stream { return journal.SecretStream(session, "msrp") }

// SessionOf is the inverse of Stream, and reports false for any other stream.
func SessionOf(stream journal.Stream) (session string, isSecret bool) {
	session, isSecret = strings.CutSuffix(stream.Name(), "/msrp")
	return session, isSecret && stream == Stream(session)
}

// Load returns a session's secret, or nil if it has none.
func Load(src journal.Source, session string) (secret *Secret, err error) {
	err = journal.Read(journal.OrEmpty(src), Stream(session), 1, func(e *journal.Entry) error {
		if len(e.Data) != len(secret) {
			return fmt.Errorf("%w: it is no secret for MSRP paths", journal.ErrDamaged)
		}
		secret = new(Secret(e.Data))
		return nil
	})
	return secret, err
}

// IsConcealed reports whether a session id is one that an entry shows, and so must open nothing.
func IsConcealed(id string) bool { return strings.HasPrefix(id, prefix) }

// AppliesTo reports whether a session has MSRP on any floor. In any other a path opens nothing.
func AppliesTo(spec *controller.Session) bool {
	return spec.Carries(controller.MSRP) ||
		slices.ContainsFunc(spec.Floors, func(f controller.Floor) bool { return f.Carries(controller.MSRP) })
}

// HasPaths reports whether a member has anything to conceal.
func HasPaths(m *controller.Member) bool {
	hasPath := func(f controller.FloorLink) bool { return f.MSRP != "" }
	return m.MSRP != "" || slices.ContainsFunc(m.Floors, hasPath) || strings.Contains(m.SDP, "://")
}

// Conceal returns the member with its own paths, the relay's and those in its SDP concealed. Each is tied to the
// member's id, so that nobody has another's revealed by joining with it. To conceal twice changes nothing.
func (s *Secret) Conceal(m controller.Member) controller.Member {
	return s.rewrite(m, func(aead cipher.AEAD, id string) string {
		if _, concealed := open(aead, m.ID, id); concealed {
			return id
		}
		mac := hmac.New(sha256.New, s[keySize:])
		mac.Write([]byte(m.ID + "\x00" + id))
		nonce := mac.Sum(nil)[:aead.NonceSize()]
		return prefix + base64.RawURLEncoding.EncodeToString(aead.Seal(nonce, nonce, []byte(id), []byte(m.ID)))
	})
}

// Reveal is the inverse of Conceal. It leaves a path that was never concealed as it is.
func (s *Secret) Reveal(m controller.Member) controller.Member {
	return s.rewrite(m, func(aead cipher.AEAD, id string) string {
		if revealed, concealed := open(aead, m.ID, id); concealed {
			return revealed
		}
		return id
	})
}

// RevealAll reveals the paths of a view's participants, in place.
func (s *Secret) RevealAll(view *controller.View) {
	for i := range view.Participants {
		view.Participants[i].Member = s.Reveal(view.Participants[i].Member)
	}
}

func open(aead cipher.AEAD, who, id string) (revealed string, concealed bool) {
	sealed, err := base64.RawURLEncoding.DecodeString(strings.TrimPrefix(id, prefix))
	if !IsConcealed(id) || err != nil || len(sealed) < aead.NonceSize() {
		return "", false
	}
	plain, err := aead.Open(nil, sealed[:aead.NonceSize()], sealed[aead.NonceSize():], []byte(who))
	return string(plain), err == nil
}

// rewrite replaces each session id in a copy of the member.
func (s *Secret) rewrite(m controller.Member, replace func(aead cipher.AEAD, id string) string) controller.Member {
	if s == nil || !HasPaths(&m) {
		return m
	}
	block, _ := aes.NewCipher(s[:keySize]) // these fail only for other sizes
	aead, _ := cipher.NewGCM(block)
	inText := func(text string) string {
		return pathPattern.ReplaceAllStringFunc(text, func(hop string) string {
			parts := pathPattern.FindStringSubmatch(hop)
			return parts[1] + replace(aead, parts[2])
		})
	}
	for _, links := range []*controller.Links{&m.Links, &m.Server} {
		links.MSRP = inText(links.MSRP)
		links.Floors = slices.Clone(links.Floors)
		for i := range links.Floors {
			links.Floors[i].MSRP = inText(links.Floors[i].MSRP)
		}
	}
	m.SDP = inText(m.SDP)
	return m
}
