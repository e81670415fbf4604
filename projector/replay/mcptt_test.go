package replay_test

import (
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector/internal/calltest"
	"github.com/talkstick/talkstick/projector/internal/timeline"
	"github.com/talkstick/talkstick/projector/replay"
)

const (
	bobOnMCPTT = `alice join; bob join {"protocol": "mcptt", "queuing": true, "mc_priority": 50};`
	emergency  = bobOnMCPTT + aliceTalks + `wait 1s; bob alarms; bob asks;
		wait 2s; acknowledge; alice releases; wait 1s;`
)

func TestWhyListsEmergenciesWhoeverRaisedThem(t *testing.T) {
	t.Parallel()
	c := calltest.New("").Play(emergency + `calm; wait 5m; alice alarms imminent_peril; end`)
	says(t, tell(t, replay.Why, c, about("alice")),
		"pre-empted by Bob (bob), who was in an emergency", "Emergencies in this session:",
		"Bob (bob) called an emergency.", "The alarm of Bob (bob) was acknowledged by vera after 2.0 s.",
		"The alarm of Bob (bob) was ended by vera.", "Alice (alice) called imminent peril.", "ended with the session.")

	early := about("alice")
	early.At = moment("2s")
	if told := tell(t, replay.Why, c, early); !strings.Contains(told, "called an") || strings.Contains(told, "peril") {
		t.Errorf("only the first emergency is near that time:\n%s", told)
	}
}

func TestWhyTellsOfAnAlertFromSomeoneWhoNeverJoined(t *testing.T) {
	t.Parallel()
	c := calltest.New("").Play(`alice join`)
	c.Step(controller.Event{
		Kind: controller.StartEmergency, Who: "sip:rob@example.com", Emergency: controller.FullEmergency, Alert: true,
	})
	says(t, tell(t, replay.Why, c.Play(`wait 2s; acknowledge; end`), about("rob")),
		"sip:rob@example.com sent an alert to session s from outside the call", "acknowledged by vera after 2.0 s")
}

func TestTimelineSpansAnEmergency(t *testing.T) {
	t.Parallel()
	c := calltest.New("").Play(emergency + `calm; wait 1s`)
	marks := decode[timeline.Timeline](t, tell(t, replay.Timeline, c, replay.Options{})).Marks
	if m := marks[0]; m.Kind != timeline.MarkEmergency || m.To.Sub(m.At).Seconds() != 3 {
		t.Errorf("the first mark is %+v", m)
	}
}

func TestTimelineEndsOnlyTheAlarmThatWasTakenBack(t *testing.T) {
	t.Parallel()
	c := calltest.New("").Play(bobOnMCPTT + `bob alarms; alice alarms; wait 1s`)
	c.Step(controller.Event{Kind: controller.EndEmergency, Who: "alice"})
	marks := decode[timeline.Timeline](t, tell(t, replay.Timeline, c.Play(`wait 2s; calm`), replay.Options{})).Marks
	if bob, alice := marks[0], marks[1]; bob.To.Sub(bob.At).Seconds() != 3 || alice.To.Sub(alice.At).Seconds() != 1 {
		t.Errorf("the marks are %+v and %+v", bob, alice)
	}
}

func TestReplayTellsMCPTTAsItWasSent(t *testing.T) {
	t.Parallel()
	c := calltest.New("").Play(emergency)
	says(t, tell(t, replay.Text, c, replay.Options{}),
		"bob start_emergency kind=emergency", "bob floor_request", `acknowledge_emergency by="vera"`,
		"floor_granted time=30s priority=0 emergency -> bob",
		"Alarm of bob: emergency since 1.000s, acknowledged by vera at 3.000s",
		"U bob: has_permission", "today's rules give every decision")
	says(t, tell(t, replay.PCAP, c, replay.Options{}), "PoC1", "MCPT")
}

func TestWhatIfChangesAnMCPTTClientsPriority(t *testing.T) {
	t.Parallel()
	c := calltest.New("").Play(bobOnMCPTT + aliceTalks + `wait 1s; bob asks 20; wait 1s`)
	for _, changes := range []replay.Changes{
		{MCPriority: map[string]uint8{"bob": 200}},
		{Priority: map[string]mbcp.Priority{"bob": mbcp.PriorityPreemptive}},
	} {
		says(t, tell(t, changes.Text, c, replay.Options{}), "The first decision that differs", "pre-empted by Bob")
	}
	below := replay.Changes{MCPriority: map[string]uint8{"bob": 199}}
	says(t, tell(t, below.Text, c, replay.Options{}), "would have been the same")
}
