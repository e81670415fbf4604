package replay_test

import (
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/internal/calltest"
	"github.com/talkstick/talkstick/projector/internal/timeline"
	"github.com/talkstick/talkstick/projector/replay"
)

const (
	pair       = `alice bob join;`
	aliceTalks = `alice asks; alice talks;`
	bobTalks   = `bob asks; bob talks;`
	bobQueues  = `alice join; bob join {"queuing": true};`
	chief      = `chief join {"max_priority": 3};`
	adhoc      = `{"type": "adhoc"}`
	messages   = `{"media": ["msrp"]}`
	bobCalls   = `bob join {"implicit_request": true}; bob talks;`
)

// Each case is Bob's complaint: the recorded cause that settles it, and what he is told, line by line.
var complaints = []struct {
	name, session, script string
	cause                 controller.Cause
	told                  string
}{
	{"denied/held", "", pair + `wait 7.15s;` + aliceTalks + `wait 4.2s; bob asks; wait 1s; bob asks`,
		controller.FloorHeld, `
		2026-12-01 14:02:11.350 UTC  Denied: Alice (alice) had the floor
		was denied, because Alice (alice) had held the floor for 4.2 s, and Bob (bob) has no queuing.
		Asked again once, and was denied for the same reason.`},
	{"denied/listen only", "", `alice join; bob join {"max_priority": 0}; bob asks`, controller.ListenOnly, `
		Bob (bob) may only listen in this session`},
	{"denied/broadcast", `{"broadcast": true}`, pair + `bob asks`, controller.BroadcastCall,
		`this call is a broadcast, in which only its initiator talks`},
	{"denied/queue full", `{"queue_limit": 1}`,
		bobOnMCPTT + `carol join {"queuing": true};` + aliceTalks + `carol asks; bob asks 90`, controller.QueueFull, `
		Asked for the floor at priority 90 (but is allowed 50 at most) and was denied
		the queue had reached its limit of 1`},
	{"denied/holder in an emergency", "",
		pair + aliceTalks + `alice alarms; bob update {"max_priority": 3}; bob asks 3`,
		controller.HolderPreemptive, `had raised an alarm, which no priority pre-empts`},
	{"denied/MCPTT joiner", adhoc,
		`alice carol join;` + aliceTalks + `bob join {"protocol": "mcptt", "implicit_request": true}`,
		controller.FloorHeld, `Asked for the floor by joining and was denied`},
	{"waited/cancelled", "", bobOnMCPTT + aliceTalks + `bob asks; wait 1s; cancel`, controller.Cancelled, `
		1 attempt
		never got the floor: cancelled by vera`},
	{"waited/in an emergency", "", emergency, controller.Preempting, `
		which pre-empts Alice (alice)
		The request ranked above every priority, since Bob (bob) was in an emergency.
		Got the floor after waiting 2.0 s.`},
	{"lost/cut in", `{"audio_cut_in": true}`, pair + bobTalks + `wait 1s; alice asks`, controller.CutIn,
		`Cut off after 1.0 s: Alice (alice) cut in`},
	{"lost/short grace", "",
		`bob join; alice join {"protocol": "mcptt", "mc_priority": 200};` + bobTalks + `alice asks 200; wait 2s`,
		controller.GraceExpired, `the 1.0 s allowed for finishing ran out`},
	{"denied/alone", "", `bob join; bob asks`, controller.OnlyParticipant, `nobody else was in the session to hear`},
	{"denied/congestion", "", pair + `bob congested`, controller.NoResources,
		`the relay was overloaded and took on no new talkers`},
	{"denied/penalty", "", pair + bobTalks + `wait 33s; bob stops; wait 3s; bob asks`, controller.Penalty, `
		Denied: serving a penalty
		serving a penalty for talking too long, 3.0 s into its 5.0 s`},
	{"denied/holder ranks as high", "", chief + `bob join {"max_priority": 3}; chief asks 3; wait 1s; bob asks 3`,
		controller.HolderPreemptive, `
		Chief (chief) had held the floor for 1.0 s at pre-emptive priority, which nobody can pre-empt`},
	{"denied/another pre-empts", "", chief + `alice join; bob join {"max_priority": 3};` + aliceTalks +
		`chief asks 3; bob asks 3`, controller.PreemptorWaiting, `
		Chief (chief) was already pre-empting`},
	{"denied/asks above his rank", "", pair + aliceTalks + `bob asks 3`, controller.FloorHeld, `
		at pre-emptive priority (but is allowed normal priority at most) and was denied`},
	{"denied/lowered while pre-empting", "", `alice join; bob join {"max_priority": 3};` + aliceTalks +
		`bob asks 3; wait 1s; bob update {"max_priority": 1}`, controller.PriorityChanged, `
		Waited 1.0 s, then denied: priority was lowered
		Taken out of the queue and denied, because Bob (bob) may no longer pre-empt`},
	{"denied/left alone in the queue", "", bobQueues + aliceTalks + `bob asks; wait 2s; alice leave`,
		controller.OnlyParticipant, `
		Waited 2.0 s, then denied: nobody else was there`},
	{"denied/ignored", "", pair + bobTalks + `wait 1s; bob releases 3; bob asks`, controller.NoProcedure, `
		Got no answer: the last burst was still closing`},

	{"wait/behind higher priority", "",
		bobQueues + `carol dave join {"queuing": true, "max_priority": 2};` + aliceTalks +
			`wait 1s; bob asks; carol asks 2; dave asks 2; wait 2s; alice releases; wait 2s; carol releases;` +
			`wait 2.1s; dave releases; bob talks; wait 1s; bob releases`,
		controller.HeadOfQueue, `
		Waited 6.1 s, then had the floor for 1.0 s
		was queued in place 1, because Alice (alice) had held the floor for 1.0 s.
		Got the floor after waiting 6.1 s behind two of higher priority: Carol (carol) and Dave (dave).`},
	{"wait/behind an earlier request", "", bobQueues + `carol join {"queuing": true};` + aliceTalks +
		`carol asks; wait 1s; bob asks; alice releases; wait 1s; carol releases`,
		controller.FloorHeld, `
		queued in place 2
		behind one who had asked earlier: Carol (carol).`},
	{"wait/pre-empting", "", `alice join; bob join {"max_priority": 3};` + aliceTalks + `bob asks 3; wait 3s`,
		controller.Preempting, `
		which pre-empts Alice (alice), and waited for that talker to stop.
		Got the floor after waiting 3.0 s.`},
	{"wait/holder ranks as high", "", chief +
		`bob join {"max_priority": 3, "queuing": true}; chief asks 3; bob asks 3`, controller.HolderPreemptive, `
		Is waiting for the floor
		queued in place 1, because Chief (chief)
		which nobody can pre-empt`},
	{"wait/lowered", "", `alice join; bob join {"queuing": true, "max_priority": 2};` + aliceTalks +
		`bob asks 2; bob update {"max_priority": 1}`, controller.PriorityChanged, `
		because the request was lowered to normal priority`},
	{"wait/let go", "", bobQueues + aliceTalks + `bob asks; wait 2s; bob releases`, controller.Released, `
		Waited 2.0 s, then never got the floor: let go of the button`},
	{"wait/left", "", bobQueues + aliceTalks + `bob asks; wait 2s; bob leave`, controller.ParticipantLeft,
		`never got the floor: left the session`},
	{"wait/session ended", "", bobQueues + aliceTalks + `bob asks; wait 2s; end`, controller.SessionReleased,
		`never got the floor: the session ended`},
	{"wait/slow journal", "", pair + `bob asks; slow 800ms`, "", `the relay's answers went out up to 800 ms late`},

	{"lost/pre-empted", "", pair + chief + bobTalks + `wait 2s; chief asks 3; wait 4.4s; bob stops`,
		controller.Preempted, `
		Cut off after 5.0 s: pre-empted by Chief (chief), with 1.4 s of speech not relayed
		Told to stop after 2.0 s: pre-empted by Chief (chief), who has pre-emptive priority.
		Lost the floor when the 3.0 s allowed for finishing ran out (T3).
		was not relayed: it came just after the burst had ended.
		was not relayed: it was sent without the floor.`},
	{"lost/too long", "", pair + bobTalks + `wait 34s; bob stops; wait 5s`, controller.TooLong, `
		Cut off after 33.0 s: talked too long
		the limit is 30.0 s (T2)
		Penalised for talking too long: may not ask again for 5.0 s (T9).
		was not relayed
		The penalty was over.`},
	{"lost/voice stopped", "", pair + bobTalks + `wait 1s; bob stops; wait 5s`, controller.MediaEnded, `
		voice stopped arriving
		no voice had arrived for 4.0 s (T1) and no release came`},
	{"lost/never spoke", "", pair + `bob asks; wait 5s`, controller.MediaEnded, `
		Got the floor, but nothing came from the handset
		no voice arrived within 4.0 s (T1)`},
	{"lost/last packet", "", pair + bobTalks + `wait 1s; bob releases 2; wait 5s`, controller.MediaEnded, `
		Had the floor for 5.0 s
		The floor was freed after 4.0 s with nothing more from the handset (T1).`},
	{"lost/operator", "", pair + bobTalks + `wait 1s; revoke; bob releases`, controller.NoResources,
		`Cut off after 1.0 s: an operator took the floor back`},
	{"lost/overload", "", pair + bobTalks + `wait 1s; shed`, controller.NoResources,
		`the relay was overloaded and shed this burst`},
	{"lost/alone", "", pair + bobTalks + `wait 1s; alice leave`, controller.OnlyParticipant,
		`Told to stop after 1.0 s: everyone else had left.`},
	{"lost/made listen-only", "", pair + bobTalks + `wait 1s; bob update {"max_priority": 0}`,
		controller.ListenOnly, `Bob (bob) was made listen-only`},
	{"lost/left", "", pair + bobTalks + `wait 1s; bob leave`, controller.ParticipantLeft,
		`Left the session after 1.0 s`},
	{"lost/session ended", "", pair + bobTalks + `wait 1s; end`, controller.SessionReleased,
		`Cut off after 1.0 s: the session ended`},
	{"lost/nobody joined", adhoc, bobCalls + `wait 15s`, controller.NobodyJoined, `
		Asked for the floor by joining
		nobody who could hear it joined within 15.0 s`},
	{"lost/buffer", adhoc, bobCalls + `wait 3s; bob releases; alice join; wait 1s; crash 2s`, controller.Resumed, `
		the relay was interrupted
		began to play the burst out from its start, 3.0 s late
		had not yet been played out was dropped`},
	{"lost/no message", messages, pair + `bob asks; wait 5s`, controller.NoMessage,
		`no message was begun within 4.0 s (T19)`},
	{"lost/floor time", messages, pair + `bob asks; bob sends +; wait 31s; bob sends $`,
		controller.TooLong, `the limit is 30.0 s (T18)`},
	{"lost/last chunk", messages, pair + `bob asks; bob sends +; wait 1s; revoke; bob sends $`,
		controller.LastChunk, `The message under way was finished`},
	{"lost/fault", "", pair + bobTalks + `wait 1s; fault`, controller.Fault, `
		Cut off after 1.0 s: the session ended
		A fault in the relay ended the session.`},

	{"unheard/overload", "", pair + bobTalks + `wait 1s; bob stalls; wait 2s`, controller.Stale, `
		2.0 s of speech (100 packets) was not relayed: the relay was overloaded, and it had waited too long`},
	{"unheard/buffer full", `{"type": "adhoc", "buffer_limit": 8000}`, bobCalls + `wait 3s`, controller.BufferFull, `
		2.0 s of speech (100 packets) was not relayed: nobody could hear it yet and the buffer was full.`},
	{"unheard/preload spent", adhoc, `bob join {"implicit_request": true, "preload": 50}; bob talks; wait 3s`,
		controller.SegmentSpent, `
		2.0 s of speech (100 packets) was not relayed: it was more than may be sent before anyone has joined.`},
	{"unheard/no floor", "", pair + `bob talks; wait 12s`, controller.KeptSending, `
		Not heard: it was sent without the floor
		Removed from the session, because the handset kept sending`},
	{"unheard/on hold", "", `alice join {"hold": true}; bob join;` + bobTalks + `wait 1s; bob releases`,
		controller.Relayed, `
		Had the floor for 1.0 s, but nobody could hear
		1.0 s of speech (50 packets) went to nobody`},
	{"unheard/loss", "", pair + bobTalks + `wait 1s; bob loses 7; wait 1s`, controller.Relayed,
		`7 packets of this burst never reached the journal`},
	{"unheard/after a stale release", "", pair + `bob asks; bob releases; bob talks; wait 200ms`, controller.Late,
		`Got the floor, but did not have it when the handset sent, with 200 ms of speech not relayed`},
	{"unheard/early media on hold", adhoc, bobCalls + `wait 1s; alice join {"hold": true}; wait 15s`,
		controller.NobodyJoined, `
		no listener joined
		had not yet been played out was dropped`},
	{"unheard/too large", messages, `alice join {"max_size": 10}; bob carol join; bob asks; bob sends $`,
		controller.TooLarge, `
		did not reach Alice (alice) whole: it was larger than that handset takes`},
	{"unheard/failover in mid-burst", "", pair + bobTalks + `wait 1s; takeover 1.2s; wait 1s; bob releases`,
		controller.Takeover, `
		The relay was failing over for up to 1.2 s, until the relay "b" took over.
		Let go of the button after 3.2 s.
		Any request made during these outages is not on record:
		14:02:01.000 UTC  The relay was failing over`},
}

type whyAnswer struct {
	Findings []timeline.Statement
	Attempts []timeline.Attempt
}

func TestWhyExplainsEachCause(t *testing.T) {
	t.Parallel()
	for _, complaint := range complaints {
		t.Run(complaint.name, func(t *testing.T) {
			c := calltest.New(complaint.session).Play(complaint.script)
			says(t, tell(t, replay.Why, c, about("bob")), strings.Split(strings.TrimSpace(complaint.told), "\n\t\t")...)

			cited := complaint.cause == ""
			for _, attempt := range decode[whyAnswer](t, tell(t, replay.WhyJSON, c, about("bob"))).Attempts {
				for _, s := range attempt.Statements {
					if len(s.Entries) == 0 {
						t.Errorf("%q cites nothing", s.Text)
					}
					cited = cited || s.Cause == complaint.cause && slices.Contains(causesIn(c, s.Entries), s.Cause)
				}
			}
			if !cited {
				t.Errorf("no statement cites an entry with the cause %s", complaint.cause)
			}
		})
	}
}

func causesIn(c *calltest.Call, citation timeline.Citation) (causes []controller.Cause) {
	check(journal.Read(c, journal.SessionStream("s"), 1, func(e *journal.Entry) error {
		switch {
		case !slices.ContainsFunc(citation, func(run [2]uint64) bool { return run[0] <= e.Seq && e.Seq <= run[1] }):
		case e.Action != nil:
			causes = append(causes, e.Action.Cause)
		default:
			causes = append(causes, e.Event.Cause, e.Fate)
		}
		return nil
	}))
	return causes
}

func TestWhyAtAMomentWithoutARequest(t *testing.T) {
	t.Parallel()
	const none = "No request from Bob (bob) reached the relay within 30 s of that time."
	for name, c := range map[string]struct {
		script string
		told   []string
	}{
		"no request arrived": {pair + `wait 55s;` + aliceTalks + `wait 10s`, []string{
			none, "No outage of the relay is recorded", "Alice (alice) was talking then.",
		}},
		"failover": {pair + `wait 59s; takeover 2s`, []string{
			none, "failing over for up to 2.0 s", "That covers the time asked about.",
		}},
		"handover": {pair + `wait 50s; handover 100ms`, []string{none, "handing over for 100 ms"}},
		"crash":    {pair + `wait 55s; crash 10s`, []string{none, "down for up to 10.0 s after a crash"}},
		"restart": {pair + `wait 55s; stop; restart 10s`, []string{
			none, "down for 10.0 s while it was restarted", "That covers",
		}},
		"never restarted": {pair + `wait 5s; stop`, []string{
			none, "none has carried on with this session since", "That covers",
		}},
		"stall":          {pair + `wait 58s; stall 3s`, []string{none, "stood still for 3.0 s"}},
		"journal outage": {pair + `wait 58s; journal_outage 9s`, []string{none, "could not write its journal"}},
		"not yet joined": {`alice join; wait 100s; bob join`, []string{none, "did not join until 40.0 s later"}},
		"left": {pair + `wait 10s; bob leave; wait 90s; alice asks`,
			[]string{none, "had left the session 50.0 s before"}},
		"ended":         {pair + `wait 10s; end`, []string{none, "The session had ended 50.0 s before."}},
		"a far attempt": {pair + `wait 100s; bob congested`, []string{none, "began 40.0 s later", "Denied"}},
	} {
		t.Run(name, func(t *testing.T) {
			says(t, tell(t, replay.Why, calltest.New("").Play(c.script), replay.Options{
				Participants: []string{"bob"}, At: moment("1m"),
			}), c.told...)
		})
	}
}

func TestWhyOnADayWithoutARequest(t *testing.T) {
	t.Parallel()
	options := replay.Options{Participants: []string{"bob"}, At: moment("2026-12-01")}
	says(t, tell(t, replay.Why, calltest.New("").Play(pair+`wait 10s`), options), "reached the relay on that day.")
}

func TestWhyAtPicksTheNearestAttempt(t *testing.T) {
	t.Parallel()
	c := calltest.New("").Play(pair + `bob congested; wait 20s;` + bobTalks +
		`wait 1s; bob releases; wait 20s; bob congested`)
	options := replay.Options{
		Participants: []string{"bob"},
		At:           moment("2026-12-01T15:02:25+01:00"),
		Zone:         time.FixedZone("CET", 3600),
	}
	if got := decode[whyAnswer](t, tell(t, replay.WhyJSON, c, options)); len(got.Attempts) != 1 ||
		got.Attempts[0].Outcome != timeline.Talked {
		t.Errorf("got %+v", got)
	}
	says(t, tell(t, replay.Why, c, options), "3 attempts, had the floor for 1.0 s, 2 denials",
		"ended 4.0 s earlier", "15:02:20.000 +01:00")
}

func TestWhyFindsPeopleByAnyName(t *testing.T) {
	t.Parallel()
	c := calltest.New("").Play(
		`bob join {"nick": "Engine 7"}; carol dave join {"nick": "Medic"};` +
			`eve join {"nick": "\u001b[2J\u202e\n"}; eve asks; bob asks`)
	for _, name := range []string{"bob", "sip:bob@EXAMPLE.com", "Engine 7", "engine 7"} {
		says(t, tell(t, replay.Why, c, about(name)), "Engine 7 (bob), sip:bob@example.com",
			`Denied: \x1b[2J\u202e\n (eve) had the floor`)
	}
	for name, want := range map[string]string{
		"Engin 7": "did you mean Engine 7 (bob)", "Medic": "Medic (carol) <sip:carol@example.com> and Medic (dave)",
		"zachary": "it has Engine 7 (bob)",
	} {
		err := replay.Why(io.Discard, c, "s", about(name))
		if !errors.Is(err, journal.ErrNotFound) {
			t.Fatalf("%s: %v", name, err)
		}
		says(t, err.Error(), want)
	}
}
