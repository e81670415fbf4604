package sip

import (
	"net/netip"
	"testing"
	"testing/synctest"
	"time"
)

var here, elsewhere = netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2")

func TestNonceIsGoodAtOneAddressForAWhileAndEachCountOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := newGuard()
		nonce := g.nonce(here)
		for i, c := range []struct {
			after time.Duration
			from  netip.Addr
			count int
			want  authResult
		}{
			{0, elsewhere, 1, staleNonce},
			{0, here, 1, authenticated},
			{0, here, 1, staleNonce},
			{4 * time.Minute, here, 2, authenticated},
			{2 * time.Minute, here, 3, staleNonce},
		} {
			time.Sleep(c.after)
			if got := g.checkCredentials(c.from, nonce, c.count, func() bool { return true }); got != c.want {
				t.Errorf("answer %d: got result %d, want %d", i, got, c.want)
			}
		}
	})
}

func TestUnauthenticatedPeersAreRateLimitedAndUsersAreNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := newGuard()
		answer := func(correct bool) authResult {
			return g.checkCredentials(here, g.nonce(here), 1, func() bool { return correct })
		}
		for i := range 1000 {
			if !g.allowAnswer(here) || answer(true) != authenticated {
				t.Fatalf("call %d from one address is held up", i)
			}
		}
		answered, guessed := 0, 0
		for g.allowAnswer(here) {
			answered++
		}
		for answer(false) == wrongPassword {
			guessed++
		}
		if answered != 200 || guessed != 20 || answer(true) != tooManyGuesses {
			t.Errorf("a stranger got %d answers and %d guesses at once, or learnt which was right after them",
				answered, guessed)
		}
		time.Sleep(time.Second)
		if !g.allowAnswer(here) || answer(true) != authenticated {
			t.Error("the address is still shut out a second later")
		}
	})
}

func TestAllAddressesTogetherHaveALimitToo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := newGuard()
		answered := 0
		ip := netip.MustParseAddr("198.18.0.0")
		for range 6000 {
			ip = ip.Next()
			if allowed := g.allowAnswer(ip); allowed {
				answered++
			}
		}
		if answered != 5000 {
			t.Errorf("%d addresses were answered at once, want 5000", answered)
		}
	})
}

func TestIPv6HostCannotEscapeItsLimitWithinItsNetwork(t *testing.T) {
	g := newGuard()
	if g.bucket(netip.MustParseAddr("2001:db8::1")) != g.bucket(netip.MustParseAddr("2001:db8::ffff:2")) {
		t.Error("two addresses of one /64 have a limiter each")
	}
}
