package api_test

import (
	"fmt"
	"net/http"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// deskUser works the console of a relay that has users and groups in its settings file too.
type deskUser struct {
	*tab
	relay   *relaytest.SIPRelay
	units   []*relaytest.Peer
	granted time.Time  // when the first of them got the floor
	whole   *testing.T // the test, of which each step is a part
}

type deskStep struct {
	name string
	run  func()
}

func (d *deskUser) runSteps(t *testing.T, steps []deskStep) {
	d.whole = t
	for _, step := range steps {
		passed := t.Run(step.name, func(t *testing.T) {
			d.t = t
			d.relay.T = t
			step.run()
		})
		if !passed {
			break
		}
	}
}

func (d *deskUser) linkFor(id, manager string) string {
	d.t.Helper()
	made := d.relay.CallWith(http.StatusCreated, manager, "POST", "/v1/users/"+id+"/invitations", `{"page": "console"}`)
	return d.relay.Field(made, "url")
}

// signInAs opens an invitation to the console.
func (d *deskUser) signInAs(id, manager string) (link string) {
	d.t.Helper()
	link = d.linkFor(id, manager)
	d.do(chromedp.Navigate("about:blank"), chromedp.Navigate(link))
	d.shows("#me", id)
	return link
}

// confirm presses a dialog's main button, and waits for the dialog to go.
func (d *deskUser) confirm(action string) {
	d.t.Helper()
	d.click("dialog .verdict .primary", action)
	d.eventually("the dialog closes", func() bool {
		if refusal := d.text("dialog [role=alert]"); refusal != "" {
			d.t.Fatal(refusal)
		}
		return d.text("dialog") == ""
	})
}

func (d *deskUser) get(path string) string {
	return d.relay.Call(http.StatusOK, http.MethodGet, path, "")
}

func (d *deskUser) handlingLog() string {
	return d.relay.CallWith(http.StatusOK, relaytest.AuditorToken, http.MethodGet, "/v1/handling", "")
}

func TestInteropConsoleManagesPeople(t *testing.T) {
	t.Parallel()
	relaytest.Needs(t, "chromium")
	relaytest.Needs(t, "zbarimg")
	if !relaytest.InOwnNetwork(t) {
		return
	}
	d := &deskUser{tab: openBrowser(t), relay: relaytest.NewSIPRelay(t)}
	d.relay.Edit("groups:", "second_auditor: true\ngroups:")
	d.relay.Start()
	d.runSteps(t, []deskStep{
		{"signs in by invitation", d.signsInByInvitation},
		{"follows a change of user or role", d.followsWhoIsSignedIn},
		{"adds a group", d.addsAGroup},
		{"adds and invites a user", d.addsAUser},
		{"imports a roster", d.importsARoster},
		{"changes members", d.changesMembers},
		{"removes", d.removesPeople},
		{"approves", d.approves},
	})
}

func (d *deskUser) signsInByInvitation() {
	d.do(chromedp.Navigate(d.relay.URL + "/#invitation=WRONG"))
	d.shows("[role=alert]", "not a valid invitation")
	d.looksRight("sign-in")
	d.relay.AddUser("nobody")
	d.signInAs("nobody", relaytest.OperatorToken)
	d.shows("main", "You have no role")
	d.relay.AddUser("olga", "operator")
	link := d.signInAs("olga", relaytest.OperatorToken)
	if address := d.value("location.href"); address != d.relay.URL+"/#/" {
		d.t.Errorf("the address stays %s", address)
	}
	d.do(chromedp.Navigate("about:blank"), chromedp.Navigate(link)) // it is used, but this browser has the sign-in
	d.shows("nav", "Board", "Users", "Groups")
	d.lacks("nav", "Approvals")
}

func (d *deskUser) followsWhoIsSignedIn() {
	d.relay.AddUser("dora", "dispatcher")
	d.inAnotherTab(d.linkFor("dora", relaytest.OperatorToken), "dora (dispatcher)")
	d.shows("#me", "dora")
	d.relay.Call(http.StatusOK, http.MethodPatch, "/v1/users/dora", `{"roles": []}`)
	d.shows("main", "You have no role")

	d.value(`location.hash = "#invitation=WRONG"`)
	d.shows("form", "not a valid invitation", "earlier sign-in")
	d.press(d.linkFor("olga", relaytest.OperatorToken), kb.Enter)
	d.shows("#me", "olga")
}

func (d *deskUser) addsAGroup() {
	d.click("nav a", "Groups")
	d.click("#entries a", "The crew")
	d.shows("main", "Read-only", "alice")
	d.lacks("main", "Add members")
	d.click("nav a", "Groups")
	d.click("button", "Add group")
	d.press("Équipe Nord", kb.Tab, " ")
	d.looksRight("add-group")
	d.press(kb.Enter)
	d.shows("main", "Équipe Nord", "Recorded", "no members yet")
	relaytest.Contains(d.t, d.get("/v1/groups/equipe-nord"), `"record":true`)
	d.click("nav a", "Groups")
	d.shows("#entries", "Équipe Nord")
	d.looksRight("groups")
}

func (d *deskUser) addsAUser() {
	d.click("nav a", "Users")
	d.click("button", "Add user")
	d.shows("dialog", "Équipe Nord")
	d.press("<img src=x>Vera")
	d.click("dialog summary", "")
	d.click("[name=id]", "")
	d.press("ve ra", kb.Enter)
	d.shows("dialog [role=alert]", "must be 1 to 64 letters")
	d.looksRight("add-user")
	d.press(strings.Repeat(kb.Backspace, 3), "ra", kb.Enter)
	d.shows("dialog", "Invite <img src=x>Vera (vera)", "signs one browser in to the handset")
	d.looksRight("invite")
	d.prefer("dark")
	picture := relaytest.FileWith(d.t, "invite.png", string(d.screenshot()))
	scanned, err := exec.Command("zbarimg", "--quiet", "--raw", picture).Output()
	relaytest.Must(d.t, err)
	link := d.value(`document.querySelector("#link").value`)
	if string(scanned) != link+"\n" {
		d.t.Errorf("the code of %s reads as %s", link, scanned)
	}
	_, secret, _ := strings.Cut(link, "#")
	me := d.relay.CallWith(http.StatusOK, "", "POST", "/v1/sign-in", fmt.Sprintf(`{"invitation": %q}`, secret))
	relaytest.Contains(d.t, me, `"id":"vera"`, `"groups":["equipe-nord"]`)
	d.press(kb.Escape)

	d.relay.Call(http.StatusOK, http.MethodPatch, "/v1/users/vera", `{"roles": ["supervisor"]}`) // unseen by the page
	d.click(`[aria-label^=Change][aria-label*=vera]`, "")
	d.click("dialog label", "dispatcher")
	d.confirm("Save")
	relaytest.Contains(d.t, d.get("/v1/users/vera"), `"roles":["supervisor","dispatcher"]`)
	if d.value(`document.querySelector("[aria-label^=Change][aria-label*=alice]")`) != "null" {
		d.t.Error("a user of the settings file can be changed")
	}
}

func (d *deskUser) importsARoster() {
	choose := func(csv string) {
		d.value(`((input, chosen) => {
			chosen.items.add(new File([%q], "crew.csv"));
			input.files = chosen.files;
			input.dispatchEvent(new Event("change"));
		})(document.querySelector("[name=roster]"), new DataTransfer())`, csv)
	}
	d.click("button", "Import roster")
	choose("uri;groups\nsip:x@example.com;nowhere\n")
	d.shows("#preview", "line 2", "nowhere")
	roster := "URI;Nick;Groups\n"
	for n := range 60 {
		roster += fmt.Sprintf("sip:unit-%d@example.com;José %[1]d;equipe-nord\n", n)
	}
	choose(roster)
	d.shows("#preview", "add 60 users", "unit-59")
	d.relay.Call(http.StatusNotFound, http.MethodGet, "/v1/users/unit-59", "")
	d.looksRight("roster")
	d.confirm("Import")
	d.shows("#entries", "José 59")
	d.looksRight("users")
	d.click("#find", "")
	d.press("jose 42")
	d.lacks("#entries", "José 41")
	d.shows("#entries", "José 42")
}

func (d *deskUser) changesMembers() {
	d.click("nav a", "Groups")
	d.click("#entries a", "Équipe Nord")
	d.click("button", "Add members")
	d.click("dialog label", "olga")
	d.looksRight("add-members")
	d.confirm("Add")
	d.shows("main", "62 members")
	// The page does not see these two changes, and must not undo them.
	d.relay.Call(http.StatusOK, http.MethodPatch, "/v1/groups/equipe-nord", `{"type": "prearranged"}`)
	d.click(".page-head button", "Change")
	d.confirm("Save")
	d.shows("main", "Rings its members")
	d.relay.Call(http.StatusOK, http.MethodPut, "/v1/groups/equipe-nord/members/vera", `{"may_end_emergency": true}`)
	d.click(`[aria-label^=Change][aria-label*=vera]`, "")
	d.shows("dialog", "Talking")
	d.press(kb.End)
	d.looksRight("member")
	d.confirm("Save")
	d.shows("#entries", "Pre-emptive", "May end an emergency")
	d.looksRight("group")
	d.click(`[aria-label^=Take][aria-label*=olga]`, "")
	d.confirm("Take out")
	d.shows("main", "61 members")
}

func (d *deskUser) removesPeople() {
	d.click("button", "Remove group")
	d.confirm("Remove group")
	d.shows("h1", "Groups")
	d.relay.Call(http.StatusNotFound, http.MethodGet, "/v1/groups/equipe-nord", "")
	d.click("nav a", "Users")
	d.click(`[aria-label^=Remove][aria-label*=vera]`, "")
	d.confirm("Remove")
	d.relay.Call(http.StatusNotFound, http.MethodGet, "/v1/users/vera", "")
	d.relay.Call(http.StatusNoContent, http.MethodDelete, "/v1/users/olga", "")
	d.shows("form", "Invitation link or token") // without a press, since the board's stream has ended
}

func (d *deskUser) approves() {
	const warrant = `{"reference": "W-7", "authority": "Court of Example", "requested_by": "Inspector Example",
		"content": true,
		"target": "sip:alice@example.com", "from": "2026-01-01T00:00:00Z", "to": "2099-01-01T00:00:00Z"}`
	ada := d.relay.AddUser("ada", "auditor")
	d.relay.AddUser("ben", "auditor")
	d.relay.CallWith(http.StatusConflict, ada, http.MethodPost, "/v1/warrants", warrant)
	d.signInAs("ben", relaytest.AuditorToken)
	d.shows("#entries", "A standing warrant, asked for by ada", "sip:alice@example.com", "W-7")
	d.lacks("nav", "Board")
	d.looksRight("approvals")
	d.click("#entries button", "Approve")
	d.confirm("Approve")
	d.shows("#entries", "Approved by ben")
	d.relay.CallWith(http.StatusCreated, ada, http.MethodPost, "/v1/warrants", warrant)
}

func (d *deskUser) requestsOf(part string) []string {
	return slices.DeleteFunc(d.takeRequests(), func(url string) bool { return !strings.Contains(url, part) })
}
