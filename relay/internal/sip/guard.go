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
)

// rate is so many in a second, of which burst may come at once.
type rate struct{ perSecond, burst time.Duration }

var (
	answersToOne = rate{50, 200}    // to requests from one address that have not proved who sent them
	answersToAll = rate{5000, 5000} // likewise, from all addresses
	guessesByOne = rate{1, 20}      // wrong passwords from one address
)

const (
	nonceLife = 5 * time.Minute
	// Addresses share this many allowances, so that forged ones cannot fill the memory.
	buckets = 1 << 14
)

// allowance is the time up to which a rate has been spent.
type allowance time.Duration

func (a allowance) left(now time.Duration, r rate) bool {
	return time.Duration(a)-now < r.burst*time.Second/r.perSecond
}

func (a *allowance) spend(now time.Duration, r rate, n time.Duration) {
	*a = allowance(max(time.Duration(*a), now) + n*time.Second/r.perSecond)
}

// guard rations what strangers get, and keeps digest's nonces. A nonce costs no memory until it has been answered rightly.
type guard struct {
	began  time.Time
	seed   maphash.Seed
	secret string

	mu               sync.Mutex
	all              allowance
	answers, guesses [buckets]allowance
	// The highest count of each nonce in use. The older map goes once all in it have expired.
	counts, older map[string]int
	rotated       time.Duration
}

func newGuard() *guard {
	return &guard{began: time.Now(), seed: maphash.MakeSeed(), secret: rand.Text(), counts: map[string]int{}}
}

func (g *guard) bucket(ip netip.Addr) uint64 {
	if network, err := ip.Prefix(64); err == nil { // one IPv6 host has all of that
		ip = network.Addr()
	}
	return maphash.Comparable(g.seed, ip) % buckets
}

func (g *guard) mayAnswer(ip netip.Addr) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	now, own := time.Since(g.began), &g.answers[g.bucket(ip)]
	if !own.left(now, answersToOne) || !g.all.left(now, answersToAll) {
		return false
	}
	own.spend(now, answersToOne, 1)
	g.all.spend(now, answersToAll, 1)
	return true
}

// nonce is good only at that address, so that nobody can spend another's guesses by forging it.
func (g *guard) nonce(ip netip.Addr) string {
	text := fmt.Sprintf("%d.%s", time.Since(g.began)/time.Second, rand.Text()[:12])
	return text + "-" + g.sign(text, ip)
}

func (g *guard) sign(text string, ip netip.Addr) string {
	mac := hmac.New(sha256.New, []byte(g.secret))
	fmt.Fprint(mac, text, " ", ip)
	return hex.EncodeToString(mac.Sum(nil)[:16])
}

// verdict is what becomes of an answer to a challenge.
type verdict int

const (
	right verdict = iota
	wrong
	stale   // the nonce is old, used or not ours, and the password was not looked at
	tooMany // likewise, since its address has guessed too often
)

func (g *guard) judge(ip netip.Addr, nonce string, count int, matches func() bool) verdict {
	text, signature, _ := strings.Cut(nonce, "-")
	secondsText, _, _ := strings.Cut(text, ".")
	seconds, _ := strconv.Atoi(secondsText)
	g.mu.Lock()
	defer g.mu.Unlock()
	now, bucket := time.Since(g.began), g.bucket(ip)
	if now-g.rotated > nonceLife {
		g.counts, g.older, g.rotated = map[string]int{}, g.counts, now
	}
	used := max(g.counts[nonce], g.older[nonce])
	switch {
	case !hmac.Equal([]byte(signature), []byte(g.sign(text, ip))), now-time.Duration(seconds)*time.Second > nonceLife, count <= used:
		return stale
	case !g.guesses[bucket].left(now, guessesByOne):
		return tooMany
	case !matches():
		g.guesses[bucket].spend(now, guessesByOne, 1)
		return wrong
	}
	if g.counts[nonce] = count; used == 0 { // its challenge was no stranger's after all
		g.answers[bucket].spend(now, answersToOne, -1)
	}
	return right
}
