package sip

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"hash/maphash"
	"net/netip"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/talkstick/talkstick/relay/internal/ratelimit"
)

var (
	// The answers to requests that have not proved who sent them: to one address, and to all together.
	answersToOne = ratelimit.Every(time.Second/50, 200)
	answersToAll = ratelimit.Every(time.Second/5000, 5000)
	// The wrong passwords from one address.
	guessesByOne = ratelimit.Every(time.Second, 20)
	// Those that are journaled: for one user from one address, from one address, and from all together.
	// A phone that keeps trying is so on record within the ten minutes around any time that `why` is asked about.
	recordsOfUser = ratelimit.Every(5*time.Minute, 1)
	recordsByOne  = ratelimit.Every(5*time.Minute, 20)
	recordsByAll  = ratelimit.Every(time.Minute, 100)
)

const (
	nonceLife = 5 * time.Minute
	// Addresses share this many limiters, so that forged ones cannot fill the memory.
	buckets = 1 << 14
)

// guard limits the rate of what unauthenticated peers get, and issues and checks digest's nonces.
// A nonce is signed, so it costs no memory until it has been answered with the right password.
type guard struct {
	began  time.Time
	seed   maphash.Seed
	secret string

	mu         sync.Mutex
	allAnswers ratelimit.Limiter
	answers    [buckets]ratelimit.Limiter
	guesses    [buckets]ratelimit.Limiter
	// The highest nonce count seen with each nonce in use. The older map goes once all in it have expired.
	counts, olderCounts map[string]int
	rotatedAt           time.Duration
	phones              [buckets]phoneHistory // by address and User-Agent

	allRecords  ratelimit.Limiter
	records     [buckets]ratelimit.Limiter
	userRecords [buckets]ratelimit.Limiter // by address and user
}

// phoneHistory is how a kind of phone has met the challenges that offer SHA-256.
type phoneHistory struct {
	unanswered uint64 // a hash of the request that was last challenged, or 0 once credentials have come
	needsMD5   bool
}

func newGuard() *guard {
	return &guard{began: time.Now(), seed: maphash.MakeSeed(), secret: rand.Text(), counts: map[string]int{}}
}

func (g *guard) bucket(ip netip.Addr) uint64 {
	if network, err := ip.Prefix(64); err == nil { // one IPv6 host may have a whole /64
		ip = network.Addr()
	}
	return maphash.Comparable(g.seed, ip) % buckets
}

// allowAnswer charges for one answer to an address, unless that would be over either rate.
func (g *guard) allowAnswer(ip netip.Addr) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	now := time.Since(g.began)
	own := &g.answers[g.bucket(ip)]
	if own.Wait(now, answersToOne) > 0 || g.allAnswers.Wait(now, answersToAll) > 0 {
		return false
	}
	own.Charge(now, answersToOne, 1)
	g.allAnswers.Charge(now, answersToAll, 1)
	return true
}

// allowRecord charges for journaling a wrong password, unless that would be over any of the rates.
func (g *guard) allowRecord(ip netip.Addr, user string) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	now := time.Since(g.began)
	own := &g.records[g.bucket(ip)]
	ofUser := &g.userRecords[(g.bucket(ip)+maphash.String(g.seed, user))%buckets]
	if ofUser.Wait(now, recordsOfUser)+own.Wait(now, recordsByOne)+g.allRecords.Wait(now, recordsByAll) > 0 {
		return false
	}
	ofUser.Charge(now, recordsOfUser, 1)
	own.Charge(now, recordsByOne, 1)
	g.allRecords.Charge(now, recordsByAll, 1)
	return true
}

// nonce returns SECONDS.RANDOM-SIGNATURE. It is good only at that address, so that nobody can use up
// another's guesses by forging the address.
func (g *guard) nonce(ip netip.Addr) string {
	text := fmt.Sprintf("%d.%s", time.Since(g.began)/time.Second, rand.Text()[:12])
	return text + "-" + g.sign(text, ip)
}

func (g *guard) sign(text string, ip netip.Addr) string {
	mac := hmac.New(sha256.New, []byte(g.secret))
	fmt.Fprint(mac, text, " ", ip)
	return hex.EncodeToString(mac.Sum(nil)[:16])
}

// isFresh reports whether this guard gave that address the nonce, within nonceLife.
func (g *guard) isFresh(nonce string, ip netip.Addr, now time.Duration) bool {
	text, signature, _ := strings.Cut(nonce, "-")
	if !hmac.Equal([]byte(signature), []byte(g.sign(text, ip))) {
		return false
	}
	secondsText, _, _ := strings.Cut(text, ".")
	seconds, _ := strconv.Atoi(secondsText) // the signature shows that nonce wrote it
	return now-time.Duration(seconds)*time.Second <= nonceLife
}

func (g *guard) phone(ip netip.Addr, agent string) *phoneHistory {
	return &g.phones[(g.bucket(ip)+maphash.String(g.seed, agent))%buckets]
}

// challengeSent notes that a request is challenged. It reports whether that phone has ever started afresh
// in place of answering a challenge, or failed by SHA-256.
func (g *guard) challengeSent(ip netip.Addr, agent, request string) (needsMD5 bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	phone := g.phone(ip, agent)
	hash := maphash.String(g.seed, request)
	phone.needsMD5 = phone.needsMD5 || phone.unanswered != 0 && phone.unanswered != hash
	phone.unanswered = hash
	return phone.needsMD5
}

// challengeAnswered notes that credentials have come. A failure by SHA-256 counts as a guess, so users who have
// only an MD5 hash must not be led into it again and again.
func (g *guard) challengeAnswered(ip netip.Addr, agent string, failedSHA256 bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	phone := g.phone(ip, agent)
	phone.unanswered = 0
	phone.needsMD5 = phone.needsMD5 || failedSHA256
}

// authResult is what becomes of an answer to a challenge.
type authResult int

const (
	staleNonce     authResult = iota // it is old, used or not ours, and the password was not looked at
	tooManyGuesses                   // its address has guessed too often, and the password was not looked at
	wrongPassword
	authenticated
)

// checkCredentials checks a nonce and its count, and only then asks whether the password matches.
func (g *guard) checkCredentials(ip netip.Addr, nonce string, count int, matches func() bool) authResult {
	g.mu.Lock()
	defer g.mu.Unlock()
	now := time.Since(g.began)
	if now-g.rotatedAt > nonceLife {
		g.olderCounts = g.counts
		g.counts = map[string]int{}
		g.rotatedAt = now
	}
	bucket := g.bucket(ip)
	used := max(g.counts[nonce], g.olderCounts[nonce])
	switch {
	case !g.isFresh(nonce, ip, now) || count <= used:
		return staleNonce
	case g.guesses[bucket].Wait(now, guessesByOne) > 0:
		return tooManyGuesses
	case !matches():
		g.guesses[bucket].Charge(now, guessesByOne, 1)
		return wrongPassword
	}
	g.counts[nonce] = count
	if used == 0 { // the challenge went to a user after all, so it is refunded
		g.answers[bucket].Charge(now, answersToOne, -1)
	}
	return authenticated
}
