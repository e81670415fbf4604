package sip

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/audit"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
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

// refusals waits until the journal has that many for a query.
func (r *rig) refusals(query projector.Query, count int) (found []projector.Summary) {
	r.t.Helper()
	query.Refused = true
	eventually(r.t, fmt.Sprintf("%+v finds %d", query, count), func() bool {
		page, err := projector.List(r.store, query)
		check(r.t, err)
		found = page.Sessions
		return len(found) == count
	})
	return found
}

// guess answers a challenge with a password that is not the user's.
func (a *agent) guess(method sip.RequestMethod, to, username string) {
	c := a.newCall(to)
	challenge, err := digest.ParseChallenge(stack.Header(c.send(401, c.Next(method)), "WWW-Authenticate"))
	check(a.r.t, err)
	options := digest.Options{Method: string(method), URI: to, Username: username, Password: "old"}
	credentials, err := digest.Digest(challenge, options)
	check(a.r.t, err)
	c.send(403, stack.With(c.Next(method), "Authorization", credentials.String()))
}

func TestAWrongPasswordIsOnRecordAsAClaimAndInNoExport(t *testing.T) {
	r := newRig(t, withUsers)
	phone := r.agent("phone")
	phone.guess(sip.REGISTER, "sip:example.com", "nobody")
	for range 3 {
		phone.guess(sip.REGISTER, "sip:example.com", "alice")
	}
	phone.guess(sip.INVITE, fire, "bob")

	want := projector.RefusedCall{
		Claimed: "sip:bob@example.com", Source: "127.0.0.1", Method: "INVITE", To: fire, ToGroup: true,
		Status: 403, Reason: "the password is wrong",
	}
	if got := r.refusals(projector.Query{Participant: "bob", Group: "fire"}, 1)[0].Refused[0]; got != want {
		t.Errorf("the record is %+v", got)
	}
	r.refusals(projector.Query{Participant: "alice"}, 1)
	for _, found := range r.refusals(projector.Query{}, 2) {
		session := journal.SessionStream(found.ID)
		isIndexed := audit.CheckIndexes(r.store)
		check(t, journal.Read(r.store, session, 1, func(e *journal.Entry) error {
			if e.Event == nil {
				return nil
			}
			return isIndexed(session, e.Event)
		}))
	}
	for _, target := range []string{"sip:alice@example.com", "sip:bob@example.com", fire} {
		r.expectCalls(target)
	}
	r.expectNothingLeft()
}

func TestStrangersGetFewWrongPasswordsJournaled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := newGuard()
		inAnHour := func(addresses, users int) (records int) {
			time.Sleep(24 * time.Hour)
			for range 360 {
				for n := range addresses * users {
					ip := netip.AddrFrom4([4]byte{192, 0, 2, byte(n % addresses)})
					if g.allowRecord(ip, fmt.Sprint(n/addresses)) {
						records++
					}
				}
				time.Sleep(10 * time.Second)
			}
			return records
		}
		got := []int{inAnHour(1, 1), inAnHour(1, 50), inAnHour(200, 1)}
		if want := []int{12, 20 + 11, 100 + 59}; !slices.Equal(got, want) {
			t.Errorf("one phone, one address and many get %v journaled in an hour, not %v", got, want)
		}
	})
}

func TestARefusedPreEstablishedSessionIsOnRecord(t *testing.T) {
	r := newRig(t, withUsers)
	alice := r.agent("alice")
	alice.newCall("sip:pre-established@example.com").invite(488, alice.phoneOffer())
	if got := r.refusals(projector.Query{Participant: "alice"}, 1)[0].Refused[0]; !got.PreEstablished {
		t.Errorf("the record is %+v", got)
	}
}

func TestRefusalsOfAnOutageAreJournaledAfterItWithTheirOwnTime(t *testing.T) {
	r := newRig(t, withUsers)
	alice, bob := r.agent("alice"), r.agent("bob")
	r.failDisk()
	for range maxQueuedOfCaller + 5 {
		alice.newCall(fire).invite(503, alice.phoneOffer())
	}
	bob.newCall(fire).invite(420, bob.phoneOffer(), "Require", "100rel")
	outageEnds := now()
	r.diskOut.Store(false)

	r.refusals(projector.Query{Group: fire, Participant: "bob"}, 1)
	first := slices.MinFunc(r.refusals(projector.Query{Group: fire, Participant: "alice"}, maxQueuedOfCaller),
		func(a, b projector.Summary) int { return cmp.Compare(a.Opened, b.Opened) })
	if first.Updated > outageEnds || first.Refused[0].Status != 503 {
		t.Errorf("the outage ended at %v, and the record is %+v", outageEnds, first)
	}
}
