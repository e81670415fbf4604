package sip

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/metrics"
	"github.com/talkstick/talkstick/relay/internal/settings"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// savedRecords is a journal that only keeps what it is given.
type savedRecords struct {
	control.Journal
	records []control.Record
	err     error
}

func (j *savedRecords) Save(_ context.Context, records ...control.Record) error {
	if control.Decided(j.err) {
		j.records = append(j.records, records...)
	}
	return j.err
}

// testRegistrar is a registrar in which only alice registers.
type testRegistrar struct {
	*registrar
	t   *testing.T
	log savedRecords
}

const aliceURI = "sip:alice@example.com"

func newTestRegistrar(t *testing.T) *testRegistrar {
	directory := loadSettings(t, withUsers).Directory
	return &testRegistrar{registrar: newRegistrar(func() *settings.Directory { return directory }, metrics.New()), t: t}
}

func (r *testRegistrar) register(requests ...bindingRequest) error {
	return r.update(r.t.Context(), &r.log, aliceURI, requests)
}

func contact(name string, seq uint32, lifetime time.Duration) bindingRequest {
	b := binding{User: identity{URI: aliceURI}, Contact: name, CallID: "1", Seq: seq, Expires: now().Add(lifetime)}
	return bindingRequest{binding: b, remove: lifetime == 0}
}

// expect checks alice's contacts, and that exactly theirs are the streams that have not ended.
func (r *testRegistrar) expect(want string) {
	r.t.Helper()
	open := map[journal.Stream]bool{}
	for _, record := range r.log.records {
		if record.First == open[record.Stream] {
			r.t.Errorf("%+v begins a stream twice, or continues one that is not open", record)
		}
		open[record.Stream] = true
		if record.Last {
			delete(open, record.Stream)
		}
	}
	var got string
	for _, b := range r.bindingsOf(aliceURI) {
		got += b.Contact
	}
	if got != want || len(open) != len(want) || r.count != len(want) {
		r.t.Errorf("contacts = %q, with %d streams and a count of %d; want %q", got, len(open), r.count, want)
	}
}

func TestBindingsAreRefreshedAndRemoved(t *testing.T) {
	r := newTestRegistrar(t)
	check(t, r.register(contact("a", 1, time.Hour), contact("b", 1, time.Hour), contact("c", 1, time.Hour)))
	check(t, r.register(contact("a", 2, time.Hour), contact("b", 2, 0), contact("z", 2, 0)))
	r.expect("ca")
	check(t, r.register(bindingRequest{removeAll: true}))
	r.expect("")
}

func TestOutOfOrderRegisterChangesNothing(t *testing.T) {
	r := newTestRegistrar(t)
	check(t, r.register(contact("a", 5, time.Hour)))
	expectStatus(t, r.register(contact("b", 4, time.Hour), contact("a", 4, 0)), 500)
	r.expect("a")
}

func TestFurtherContactDisplacesTheOneThatExpiresFirst(t *testing.T) {
	r := newTestRegistrar(t)
	for _, name := range strings.Split("abcdefghi", "") {
		lifetime := time.Hour
		if name == "c" {
			lifetime /= 2
		}
		check(t, r.register(contact(name, 1, lifetime)))
	}
	r.expect("abdefghi")
}

func TestFullRegistrarStillTakesRefreshes(t *testing.T) {
	r := newTestRegistrar(t)
	check(t, r.register(contact("a", 1, time.Hour)))
	r.count = maxBindings
	expectStatus(t, r.register(contact("b", 2, time.Hour)), 503)
	check(t, r.register(contact("a", 2, time.Hour)))
}

func TestBindingsFollowWhatTheJournalHasDecided(t *testing.T) {
	r := newTestRegistrar(t)
	for name, failure := range map[string]error{"a": control.ErrUnavailable, "b": control.ErrUnconfirmed} {
		r.log.err = failure
		if err := r.register(contact(name, 1, time.Hour)); !errors.Is(err, failure) {
			t.Errorf("update = %v, want %v", err, failure)
		}
	}
	r.expect("b")
}

func TestSweepEndsWhatHasExpiredOrLostItsUser(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newTestRegistrar(t)
		proxied := contact("c", 1, time.Hour)
		proxied.User.Proxied = true
		check(t, r.register(contact("a", 1, time.Minute), contact("b", 1, time.Hour), proxied))
		time.Sleep(time.Minute)
		r.sweep(t.Context(), &r.log)
		r.expect("bc")

		noUsers := loadSettings(t, behindProxy).Directory
		r.directory = func() *settings.Directory { return noUsers }
		r.sweep(t.Context(), &r.log)
		r.expect("c")
	})
}

func TestRegisterIsCheckedAndAnsweredWithTheBindings(t *testing.T) {
	r := newRig(t, withUsers)
	alice := r.agent("alice")
	alice.newCall("sip:bob@example.com").do(403, sip.REGISTER, "Contact", "<sip:a@127.0.0.1>")
	c := alice.newCall("sip:alice@127.0.0.1")
	c.do(400, sip.REGISTER, "Contact", "*")
	c.do(400, sip.REGISTER, "Contact", strings.Repeat("<sip:a@127.0.0.1>,", bindingsPerUser)+"<sip:b@127.0.0.1>")
	c.do(200, sip.REGISTER, "Contact", "<sip:a:secret@127.0.0.1>;expires=99999", "Expires", "60")

	response := c.do(200, sip.REGISTER)
	listed := response.Contact()
	left, _ := strconv.Atoi(stack.Param(listed.Params, "expires"))
	if listed.Address.String() != "sip:a@127.0.0.1" || left <= 60 || left > longestBinding {
		t.Errorf("the binding is %s", listed)
	}
	c.do(200, sip.REGISTER, "Contact", "*", "Expires", "0")
	if streams := r.unended(journal.Registrations); len(streams) > 0 {
		t.Errorf("%v have not ended", streams)
	}
}
