package timers

import (
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
)

const second = controller.Time(time.Second / time.Microsecond)

var (
	t1      = Key{Timer: controller.T1}
	t2      = Key{Timer: controller.T2}
	t1Video = Key{Timer: controller.T1, Floor: "video"}
	t8Alice = Key{Timer: controller.T8, Who: "alice"}
	t8Bob   = Key{Timer: controller.T8, Who: "bob"}
)

func expectLeft(t *testing.T, s Set, k Key, now controller.Time, want time.Duration) {
	t.Helper()
	if left, running := s.Left(k, now); !running || left != want {
		t.Errorf("%v has %v left (running: %v), want %v", k, left, running, want)
	}
}

func TestFloorAndParticipantTellTimersApart(t *testing.T) {
	var s Set
	for _, k := range []Key{t1, t1Video, t8Alice, t8Bob} {
		s.Start(k, 0, time.Second)
	}
	if !s.Stop(t1) || !s.Stop(t8Alice) {
		t.Error("a running timer did not stop")
	}
	if s.Stop(t1) || s.Running(t8Alice) {
		t.Error("a stopped timer still runs")
	}
	if !s.Running(t1Video) || !s.Running(t8Bob) {
		t.Errorf("only %v are left", s)
	}
}

func TestStartingAgainReplacesTheDeadline(t *testing.T) {
	var s Set
	s.Start(t1, 0, 4*time.Second)
	s.Start(t1, 3*second, 4*time.Second)
	expectLeft(t, s, t1, 3*second, 4*time.Second)
	expectLeft(t, s, t1, 60*second, 0) // overdue is never negative
	if len(s) != 1 {
		t.Errorf("the set is %v", s)
	}
}

// A replay must fire timers in the order that the live relay did, also where their deadlines are equal.
func TestDueOrder(t *testing.T) {
	var s Set
	s.Start(t2, 0, 2*time.Second)
	s.Start(t8Bob, 0, time.Second)
	s.Start(t8Alice, 0, time.Second)
	s.Start(t8Bob, 0, time.Second) // it keeps its place
	for _, want := range []Key{t8Bob, t8Alice, t2} {
		due, _ := s.Due()
		fired := due.Event(due.At)
		if got := KeyOf(&fired); got != want {
			t.Fatalf("%v is due, want %v", got, want)
		}
		s.Stop(want)
	}
	if due, running := s.Due(); running {
		t.Errorf("%v is due in an empty set", due)
	}
}

func TestSkipChargesNobodyForAnOutage(t *testing.T) {
	var s Set
	s.Start(t2, 0, 30*time.Second)
	s.Start(t1, 12*second, 4*time.Second) // after the outage is taken to have begun
	s.Skip(10*second, 100*second)
	expectLeft(t, s, t2, 100*second, 20*time.Second)
	expectLeft(t, s, t1, 100*second, 4*time.Second)
}

func TestRestartLeavesOlderTimersAlone(t *testing.T) {
	var s Set
	s.Start(t2, 10*second-1, 30*time.Second)
	s.Start(t1, 10*second, 4*time.Second)
	s.Restart(10*second, 12*second)
	expectLeft(t, s, t2, 12*second, 28*time.Second-time.Microsecond)
	expectLeft(t, s, t1, 12*second, 4*time.Second)
}
