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
			want  verdict
		}{{0, elsewhere, 1, stale}, {0, here, 1, right}, {0, here, 1, stale}, {4 * time.Minute, here, 2, right}, {2 * time.Minute, here, 3, stale}} {
			time.Sleep(c.after)
			if got := g.judge(c.from, nonce, c.count, func() bool { return true }); got != c.want {
				t.Errorf("answer %d: got verdict %d, want %d", i, got, c.want)
			}
		}
	})
}

func TestStrangersAreRationedAndCallersAreNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := newGuard()
		answer := func(correct bool) verdict { return g.judge(here, g.nonce(here), 1, func() bool { return correct }) }
		for i := range 1000 {
			if !g.mayAnswer(here) || answer(true) != right {
				t.Fatalf("call %d from one address is held up", i)
			}
		}
		answered, guessed := 0, 0
		for g.mayAnswer(here) {
			answered++
		}
		for answer(false) == wrong {
			guessed++
		}
		if answered != 200 || guessed != 20 || answer(true) != tooMany {
			t.Errorf("a stranger got %d answers and %d guesses at once, or learnt which was right after them", answered, guessed)
		}
		if time.Sleep(time.Second); !g.mayAnswer(here) || answer(true) != right {
			t.Error("the address is still shut out a second later")
		}
	})
}
