package sip

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/audit"
)

// expectCalls waits until the sessions that an export would find for a party tell of just these calls.
func (r *rig) expectCalls(party string, want ...string) {
	r.t.Helper()
	slices.Sort(want)
	eventually(r.t, fmt.Sprintf("%s has the calls %q", party, want), func() bool {
		sessions, err := audit.SessionsOf(r.store, party)
		check(r.t, err)
		var got []string
		for _, session := range sessions {
			check(r.t, journal.Read(r.store, session, 1, func(e *journal.Entry) error {
				if ev := e.Event; ev != nil && ev.Call != nil {
					line := fmt.Sprint(ev.Call.From, " ", ev.Call.To, " ", string(ev.Cause), " ", ev.Call.Status)
					got = append(got, strings.NewReplacer("sip:", "", "@example.com", "").Replace(line))
				}
				return nil
			}))
		}
		slices.Sort(got)
		return slices.Equal(got, want)
	})
}

func TestACallThatFailsIsOnRecordForBothParties(t *testing.T) {
	r := newRig(t, withUsers)
	alice, bob := r.agent("alice"), r.agent("bob")
	alice.newCall(bob.uri).invite(480, alice.phoneOffer())
	want := []string{"alice bob refused 480"}
	bob.register()
	for status, outcome := range map[int]string{603: "declined", 486: "busy", 480: "no_answer"} {
		failed := alice.newCall(bob.uri).inBackground(status, alice.phoneOffer(), "Privacy", "id")
		bob.answer(sip.INVITE, status, "")
		failed()
		want = append(want, "alice bob called 0", fmt.Sprint("alice bob ", outcome, " ", status))
	}
	r.expectCalls(alice.uri, want...)
	r.expectCalls(bob.uri, want...)
	r.expectNothingLeft()
}

func TestARefusalNamesWhatWasDialled(t *testing.T) {
	r := newRig(t, withUsers)
	carol := r.agent("carol")
	carol.newCall(fire).invite(403, carol.phoneOffer())
	carol.newCall("sip:nobody:password@example.com").invite(404, carol.phoneOffer())
	r.expectCalls(carol.uri, "carol fire refused 403", "carol nobody refused 404")
	r.expectCalls(fire, "carol fire refused 403")
	r.expectNothingLeft()
}

func TestARefusalIsFoundByGroupCallerAndTime(t *testing.T) {
	r := newRig(t, withUsers)
	alice, carol := r.agent("alice"), r.agent("carol")
	carol.newCall(fire).invite(403, carol.phoneOffer())
	carol.newCall("sip:nobody@example.com").invite(404, carol.phoneOffer())
	alice.newCall(fire).invite(420, alice.phoneOffer(), "Require", "100rel")
	for query, want := range map[projector.Query]string{
		{Group: "fire", Participant: "carol"}: "403 sip:carol@example.com is not a member",
		{Group: fire, Participant: alice.uri}: "420 a required extension is not supported",
		{Group: fire, To: 1}:                  "",
		{Group: "crew", Participant: "carol"}: "",
	} {
		query.Refused = true
		page, err := projector.List(r.store, query)
		check(t, err)
		got := ""
		for _, session := range page.Sessions {
			got += fmt.Sprint(session.Refused[0].Status, " ", session.Refused[0].Reason)
		}
		if got != want {
			t.Errorf("%+v finds %q", query, got)
		}
	}
}
