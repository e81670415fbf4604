package replay_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/floor"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/internal/calltest"
	"github.com/talkstick/talkstick/projector/replay"
)

type storeCatalog struct{ journal.Store }

func (c storeCatalog) List(q projector.Query) (projector.Page, error) {
	return projector.List(c.Store, q)
}

func (storeCatalog) UserURI(id string) string {
	return map[string]string{"captain": "sip:bob@example.com", "rob": "sip:rob@example.com"}[id]
}

func (storeCatalog) GroupURI(id string) string {
	return map[string]string{"brigade": "sip:fire@example.com", "new": "sip:new@example.com"}[id]
}

// groupStore has the group fire on 1 December at 14:02 and at 16:02, and on the 2nd at 14:02, for five minutes each.
// Carol's call is refused on the 1st at 16:03. Then come 30 wrong passwords in her name, and Erin is refused a
// pre-established session.
func groupStore(t *testing.T) *bolt.Store {
	store := emptyStore(t, t.TempDir())
	open := func(id, group string, after time.Duration) *calltest.Call {
		c := calltest.Unopened(floor.New())
		c.Now = c.Now.Add(after)
		spec := controller.Session{ID: id, Group: group}
		spec.Timers.T4 = controller.Off
		check(spec.Complete())
		c.Step(controller.Event{Kind: controller.Open, Session: &spec, Rules: controller.Rules})
		return c
	}
	const fire = "sip:fire@example.com"
	commit(open("one", fire, 0).Play(pair+aliceTalks+"wait 5s; bob asks; wait 10s; bob asks; alice releases;"+
		"wait 285s; end"), store)
	commit(open("two", fire, 2*time.Hour).Play("alice dave join; wait 5m; end"), store)
	commit(open("three", fire, 24*time.Hour).Play(pair+"bob asks; wait 5m; end"), store)
	commit(open("north", "sip:ems@north.example", 0).Play("end"), store)
	commit(open("south", "sip:ems@south.example", 0).Play("end"), store)
	refusals := 0
	refuse := func(cause controller.Cause, call controller.Call) {
		refusals++
		c := open(fmt.Sprint("refused-", refusals), "", 2*time.Hour+time.Minute+time.Duration(refusals)*time.Second)
		c.Step(controller.Event{Kind: controller.Transport, Cause: cause, Call: &call})
		commit(c.Play("end"), store)
	}
	const carol = "sip:carol@example.com"
	refuse(controller.Refused, controller.Call{
		From: carol, To: fire, ToGroup: true, Status: 403, Reason: "not a member",
	})
	for range 30 {
		refuse(controller.WrongPassword, controller.Call{Claimed: carol, Source: "192.0.2.7", Method: "REGISTER"})
	}
	refuse(controller.Refused, controller.Call{From: "sip:erin@example.com", PreEstablished: true, Status: 488})
	return store
}

func TestWhyStartsFromAGroupAndATime(t *testing.T) {
	t.Parallel()
	store := groupStore(t)
	for _, test := range []struct{ group, who, at, told string }{
		{"fire", "bob", "2026-12-01 14:02", "in session one|14:02:05.000 UTC  Denied|14:02:15.000 UTC  Denied"},
		{"brigade", "captain", "2026-12-01 14:02:15", "in session one|14:02:15.000 UTC  Denied"},
		{"sip:fire@example.com", "bob", "", "in session one|in session three"},
		{"fire", "bob", "2026-12-02", "in session three|nothing came from the handset"},
		{"fire", "bob", "14:02", "do you mean 2026-12-02 14:02 or 2026-12-01 14:02?"},
		{"fire", "carol", "16:03", "refused the call from sip:carol|403: not a member|two was on, but carol was not"},
		{"fire", "carol", "16:03", "Someone at 192.0.2.7 gave the name sip:carol|to register a phone|25 more refusals"},
		{"new", "carol", "16:03", "with a wrong password|or anyone else"},
		{"fire", "erin", "16:03", "refused to set up a pre-established session for sip:erin@example.com"},
		{"fire", "bob", "16:03", "two was on, but bob was not in it|No call from bob"},
		{"fire", "rob", "16:03", "No call from rob"},
		{"fire", "zachary", "16:03", "No call from zachary|Nobody by that name"},
		{"fire", "bob", "2026-12-01 15:00", "no session of the group|one had ended 53 min|two opened 1 h 1 min later"},
		{"fire", "bob", "2026-12-01 14:09", "no session of the group|in session one|The attempt nearest"},
		{"new", "bob", "14:02", "no session of the group|No call from bob"},
		{"fire", "dvae", "16:03", "did you mean|dave"},
		{"fier", "bob", "16:03", "did you mean sip:fire@example.com?"},
		{"ems", "bob", "", "sip:ems@north.example or sip:ems@south.example?"},
	} {
		t.Run(test.group+" "+test.who+" "+test.at, func(t *testing.T) {
			options := replay.Options{Participants: []string{test.who}, Catalog: storeCatalog{store}}
			if test.at != "" {
				options.At = moment(test.at)
			}
			var out strings.Builder
			err := replay.Why(&out, store, test.group, options)
			says(t, fmt.Sprint(out.String(), err), strings.Split(test.told, "|")...)
			if asksBack := strings.Contains(test.told, "mean") || test.group == "ems"; asksBack != (err != nil) {
				t.Errorf("the error is %v", err)
			}
		})
	}
}

func TestChooseTakesTheGroupsSessionOfThatTime(t *testing.T) {
	t.Parallel()
	store := groupStore(t)
	for _, test := range []struct{ name, from, at, want string }{
		{"one", "", "", "one"},
		{"fire", "", "", "three"},
		{"fire", "", "12s", "three"},
		{"brigade", "", "16:05", "two"},
		{"fire", "15:30", "16:30", "two"},
		{"fire", "2026-12-01 15:00", "", "two"},
		{"fire", "", "2026-12-01", "do you mean one (opened 2026-12-01 14:02:00.000 UTC) or two"},
		{"fire", "", "2026-12-01 15:00", "no session of the group"},
	} {
		options := replay.Options{Catalog: storeCatalog{store}}
		if test.from != "" {
			options.From = moment(test.from)
		}
		if test.at != "" {
			options.At = moment(test.at)
		}
		id, err := replay.Choose(store, test.name, &options)
		if err == nil {
			err = replay.Text(new(strings.Builder), store, id, options)
		}
		if err == nil && id != test.want || err != nil && (id != "" || !strings.Contains(err.Error(), test.want)) {
			t.Errorf("%+v: %q, %v", test, id, err)
		}
	}
}
