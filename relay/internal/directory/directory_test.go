package directory

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/icholy/digest"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/relay/internal/compliance"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/settings"
)

var boss = &Principal{Roles: []Role{Operator, Auditor}}

// rig is a service on a real store, and stands in for its Log.
type rig struct {
	*Service
	t       *testing.T
	store   *bolt.Store
	written []string // each entry of either stream
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t}
	store, err := bolt.Open(t.TempDir(), bolt.Options{})
	r.must(err)
	t.Cleanup(func() { store.Close() })
	r.store = store
	r.Service = New(Config{File: r.file(""), Store: store, Log: r, Logger: slog.New(slog.DiscardHandler)})
	return r
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) file(text string) *settings.Directory {
	path := filepath.Join(r.t.TempDir(), "settings.yaml")
	r.must(os.WriteFile(path, []byte(text), 0o600))
	s, err := settings.Load(path, settings.Flags{})
	r.must(err)
	return s.Directory
}

func (r *rig) Sync(context.Context) error { return nil }

func (r *rig) Record(_ context.Context, h compliance.Handling, changes ...journal.Change) error {
	r.written = append(r.written, h.Detail, string(changes[0].Data))
	b, err := journal.NewBatch(r.store, now(), changes)
	if err != nil {
		return err
	}
	return r.store.Append(b)
}

func (r *rig) load(text string) (Import, error) {
	rows, err := ReadRoster([]byte(text), "")
	r.must(err)
	return r.Import(r.t.Context(), boss, rows)
}

func (r *rig) mustLoad(text string) Import {
	r.t.Helper()
	result, err := r.load(text)
	r.must(err)
	return result
}

func (r *rig) token(id string) string {
	r.t.Helper()
	secret, err := r.NewToken(r.t.Context(), boss, id)
	r.must(err)
	return secret
}

func (r *rig) expectToken(secret string, want error) {
	r.t.Helper()
	if _, err := r.View().Authenticate(secret, "test"); !errors.Is(err, want) {
		r.t.Errorf("the token gives %v, want %v", err, want)
	}
}

func TestOnlyHashesAreStored(t *testing.T) {
	r := newRig(t)
	r.mustLoad("uri,password\nvera@example.com,hunter2")
	invited, _, err := r.Invite(t.Context(), boss, "vera", DefaultInvitation)
	r.must(err)
	signedIn, _, err := r.SignIn(t.Context(), "test", invited, "")
	r.must(err)
	for _, secret := range []string{"hunter2", invited, signedIn, r.token("vera")} {
		if strings.Contains(strings.Join(r.written, "\n"), secret) {
			t.Errorf("%s is stored", secret)
		}
	}
	for _, algorithm := range []string{settings.MD5, settings.SHA256} {
		for _, username := range []string{"vera", "vera@example.com"} {
			challenge := &digest.Challenge{Realm: "talkstick", Nonce: "n", Algorithm: algorithm}
			phone, err := digest.Digest(challenge, digest.Options{Username: username, Password: "hunter2"})
			r.must(err)
			ha1 := r.Settings().Login(username).HA1For(algorithm, username, "talkstick")
			relay, err := digest.Digest(challenge, digest.Options{Username: username, A1: ha1})
			r.must(err)
			if phone.Response != relay.Response {
				t.Errorf("%s cannot log in by %s", username, algorithm)
			}
		}
	}
}

func TestAnAuditorCannotPutAUserInAGroupByItsURI(t *testing.T) {
	r := newRig(t)
	const member = "sip:gateway@example.com" // which is no user's
	fire := settings.Group{URI: "sip:fire@example.com", Members: []settings.Member{{URI: member}}}
	_, _, err := r.AddGroup(t.Context(), boss, Group{ID: "fire", Group: fire})
	r.must(err)
	auditor := &Principal{Roles: []Role{Auditor}}
	ada := User{ID: "ada", User: settings.User{URI: member}, Roles: []Role{Auditor}}
	if _, _, err := r.AddUser(t.Context(), auditor, ada); !errors.Is(err, control.ErrForbidden) {
		t.Errorf("to add her gives %v", err)
	}
	ada.URI = "sip:ada@example.com"
	_, _, err = r.AddUser(t.Context(), auditor, ada)
	r.must(err)
	takeURI := func(u *User) error {
		u.URI = member
		return nil
	}
	if _, err := r.ChangeUser(t.Context(), auditor, "ada", takeURI); !errors.Is(err, control.ErrForbidden) {
		t.Errorf("to change her gives %v", err)
	}
	_, err = r.ChangeUser(t.Context(), boss, "ada", takeURI)
	r.must(err)
}

func TestImportIsAllOrNothingAndSafeToRepeat(t *testing.T) {
	r := newRig(t)
	_, _, err := r.AddGroup(t.Context(), boss, Group{ID: "fire", Group: settings.Group{URI: "sip:fire@example.com"}})
	r.must(err)
	const good = "id,uri,roles,groups,password\nvera,sip:vera@example.com,Dispatcher,FIRE,pw\n,+1 555 0100,,fire,\n"
	for bad, want := range map[string]string{
		"pat,sip:pat@example.com,,frie,": `line 4: group "frie" not found; did you mean fire?`,
		"pat,sip:vera@example.com,,,":    "line 4: uri: sip:vera@example.com is another user's",
		"VERA,sip:v@example.com,,,":      "line 4: user VERA is on line 2 too",
		"pat,,,,":                        "line 4: uri: is needed",
		"pat,1.5551E+10,,,":              "line 4: uri: ",
	} {
		if _, err := r.load(good + bad); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %s", bad, err, want)
		}
	}
	if users := r.View().Users(); len(users) > 0 {
		t.Fatalf("a refused roster has added %s", users[0].ID)
	}
	if added := r.mustLoad(good); len(added.Changes) != 2 || len(r.View().Groups()[0].Members) != 2 {
		t.Errorf("the import gives %+v", added)
	}
	token := r.token("vera")
	if again := r.mustLoad(good); len(again.Changes) > 0 || again.Unchanged != 2 {
		t.Errorf("to repeat it gives %+v", again)
	}
	changed := r.mustLoad("ID,URI,Name,Role\nVERA,SIP:VERA@EXAMPLE.COM,Vera,none")
	if len(changed.Changes) != 1 || changed.Changes[0].Detail != `nick "Vera", roles []` {
		t.Errorf("a change gives %+v", changed)
	}
	r.expectToken(token, nil)
}

func TestDifferencesEscapeControlCharactersButNotMarkup(t *testing.T) {
	got := differences(settings.User{}, settings.User{Nick: "<A&B>\x1b\n"})
	if len(got) != 1 || got[0] != `nick "<A&B>\u001b\n"` {
		t.Errorf("the differences are %q", got)
	}
}

func TestARosterCanPassURIsFromUserToUser(t *testing.T) {
	r := newRig(t)
	_, _, err := r.AddGroup(t.Context(), boss, Group{ID: "fire", Group: settings.Group{URI: "sip:fire@example.com"}})
	r.must(err)
	r.mustLoad("id,uri,groups\nann,tel:+15550101,fire\nben,tel:+15550102,fire")
	_, err = r.Join(t.Context(), boss, "fire", "ann", func(m *settings.Member) error {
		m.Nick = "Chief"
		return nil
	})
	r.must(err)
	for _, roster := range []string{
		"id,uri\nann,tel:+15550102\nben,tel:+15550101",
		"id,uri,groups\ncy,tel:+15550101,fire\nben,tel:+15550102,fire\nann,tel:+15550103,",
	} {
		r.mustLoad(roster)
		fire := r.View().Groups()[0]
		for _, user := range r.View().Users() {
			if m := fire.Member(user.URI); m == nil || (m.Nick == "Chief") != (user.ID == "ann") {
				t.Fatalf("after %q, %s is in the group as %+v", roster, user.ID, m)
			}
		}
	}
}

func TestTheSettingsFileWinsAndWhatItEndsStaysEnded(t *testing.T) {
	r := newRig(t)
	r.mustLoad("uri,roles\nvera@example.com,operator")
	asOperator := r.token("vera")
	withVera := r.file("sip: {users: [{uri: 'sip:vera@example.com', password: a}]}")
	r.SetFile(withVera)
	r.expectToken(asOperator, ErrSignedOut)
	fromFile := r.token("vera")
	who, err := r.View().Authenticate(fromFile, "test")
	if err != nil || who.Has(Operator) || !who.User.ReadOnly {
		t.Errorf("the file's user is %+v, %v", who, err)
	}
	r.SetFile(r.file(""))
	r.expectToken(fromFile, ErrSignedOut)
	r.forgetLapsed(t.Context())
	r.SetFile(withVera)
	r.expectToken(fromFile, ErrSignedOut)
}

func TestWhatAUserKeepsOpenEndsWithARole(t *testing.T) {
	r := newRig(t)
	r.mustLoad("uri,roles\nvera@example.com,dispatcher")
	token := r.token("vera")
	who, err := r.View().Authenticate(token, "test")
	r.must(err)
	ctx, cancel := r.WhileSignedIn(t.Context(), who)
	defer cancel()
	r.mustLoad("id,roles\nvera,operator")
	if !r.View().upholds(who) {
		t.Error("a promotion ends it")
	}
	r.mustLoad("id,roles\nvera,supervisor")
	<-ctx.Done()
	if cause := context.Cause(ctx); !errors.Is(cause, ErrSignedOut) {
		t.Errorf("it ends with %v", cause)
	}
}

func TestTokensAreBounded(t *testing.T) {
	var list []credential
	for range maxOfKind {
		list = append(list, credential{Kind: token}, credential{Kind: signIn})
	}
	if _, err := withCredential(list, credential{Kind: token}); !errors.Is(err, control.ErrFull) {
		t.Errorf("one token too many gives %v", err)
	}
	if next, err := withCredential(list, credential{Kind: signIn}); err != nil || len(next) != 2*maxOfKind {
		t.Errorf("one sign-in too many leaves %d, and %v", len(next), err)
	}
}

func TestNobodyIsLetInPastAnEntryThatCannotBeRead(t *testing.T) {
	r := newRig(t)
	r.mustLoad("uri\nvera@example.com")
	token := r.token("vera")
	r.must(r.Record(t.Context(), compliance.Handling{}, journal.Change{Stream: stream, Data: []byte("{")}))
	r.Refresh()
	r.expectToken(token, control.ErrUnavailable)
}
