package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/term"

	"github.com/talkstick/talkstick/controller"
)

type userCommand struct {
	Add     userAdd     `cmd:"" help:"Add a user."`
	List    userList    `cmd:"" help:"List the users."`
	Change  userChange  `cmd:"" help:"Change a user. A new password ends its calls and sign-ins."`
	Remove  userRemove  `cmd:"" help:"Remove a user, and end its calls and sign-ins."`
	Invite  userInvite  `cmd:"" help:"Print a link that signs one browser in as a user."`
	Token   userToken   `cmd:"" help:"Print a new token with a user's roles."`
	SignOut userSignOut `cmd:"" help:"End all of a user's sign-ins, tokens and invitations."`
	Import  userImport  `cmd:"" help:"Add and change users from a spreadsheet's CSV file."`
}

func (*userCommand) Help() string {
	return `Users are kept in the journal, and a change applies at once. Those of the settings file are read-only here.
With --api, the token is TALKSTICK_TOKEN, or else TALKSTICK_AUDIT_TOKEN. An auditor is managed with an auditor's.

Example:

	talkstick user add vera --nick Vera --role dispatcher
	talkstick user invite vera`
}

// oneUser names the user that a command is about.
type oneUser struct {
	activeFlags
	ID string `arg:"" name:"user" help:"The user's id."`
}

func (u *oneUser) path() string { return "/v1/users/" + url.PathEscape(u.ID) }

type userFlags struct {
	URI      *string  `placeholder:"URI" help:"Its SIP or tel URI. A new user's is sip:ID@talkstick by default."`
	Nick     *string  `placeholder:"NAME" help:"The name that others see."`
	Role     []string `placeholder:"ROLE" help:"supervisor, dispatcher, operator, auditor or none. It may be repeated."`
	Password *string  `placeholder:"TEXT" help:"Its SIP password. With --password=- it is read from stdin."`
	setFlag
}

func (f *userFlags) body() (fields, error) {
	body, err := f.fields()
	if err != nil {
		return nil, err
	}
	give(body, "uri", f.URI)
	give(body, "nick", f.Nick)
	give(body, "password", f.Password)
	if f.Role != nil {
		body["roles"] = slices.DeleteFunc(f.Role, func(role string) bool { return strings.EqualFold(role, "none") })
	}
	if f.Password != nil && *f.Password == "-" {
		body["password"], err = readPassword()
	}
	return body, err
}

func readPassword() (password string, err error) {
	if term.IsTerminal(int(os.Stdin.Fd())) {
		fmt.Fprint(os.Stderr, "Password: ")
		typed, _ := term.ReadPassword(int(os.Stdin.Fd())) // a failure leaves it empty
		fmt.Fprintln(os.Stderr)
		password = string(typed)
	} else {
		password = readLine()
	}
	if password == "" {
		return "", errors.New("no password was given on stdin")
	}
	return password, nil
}

func readLine() string {
	line, _ := bufio.NewReader(os.Stdin).ReadString('\n') // the last line need not end
	return strings.TrimRight(line, "\r\n")
}

type userAdd struct {
	activeFlags
	Name string `arg:"" name:"user" help:"Its id, or its URI."`
	userFlags
}

func (*userAdd) Help() string {
	return "Example:\n\n\ttalkstick user add sip:pat@example.com --nick Pat --password=-"
}

func (c *userAdd) Run(ctx context.Context) error {
	body, err := c.body()
	if err != nil {
		return err
	}
	id := body.named(c.Name)
	if err := c.call(ctx, http.MethodPost, "/v1/users", body, nil); err != nil {
		return err
	}
	printLine("User %s is added, as %s.", id, body["uri"])
	return nil
}

type userChange struct {
	oneUser
	userFlags
}

func (*userChange) Help() string { return "Example:\n\n\ttalkstick user change pat --password=-" }

func (c *userChange) Run(ctx context.Context) error {
	body, err := c.body()
	if err != nil {
		return err
	}
	if len(body) == 0 {
		return usageError{errors.New("say what to change")}
	}
	if err := c.call(ctx, http.MethodPatch, c.path(), body, nil); err != nil {
		return err
	}
	printLine("User %s is changed.", c.ID)
	return nil
}

type userList struct{ listFlags }

func (*userList) Help() string { return "Example:\n\n\ttalkstick user list" }

func (c *userList) Run(ctx context.Context) error {
	var answer struct {
		Users []struct {
			ID, URI, Nick string
			Roles, Groups []string
			HasPassword   bool `json:"has_password"`
			ReadOnly      bool `json:"read_only"`
		}
	}
	heading := "ID\tURI\tNICK\tROLES\tGROUPS\tPASSWORD\tKEPT IN"
	return c.list(ctx, "/v1/users", &answer, heading, func() (rows [][]string) {
		for _, u := range answer.Users {
			password := ""
			if u.HasPassword {
				password = "set"
			}
			roles := strings.Join(u.Roles, ",")
			groups := strings.Join(u.Groups, ",")
			rows = append(rows, []string{u.ID, u.URI, u.Nick, roles, groups, password, whereKept(u.ReadOnly)})
		}
		return rows
	})
}

type userRemove struct{ oneUser }

func (*userRemove) Help() string { return "Example:\n\n\ttalkstick user remove vera" }

func (c *userRemove) Run(ctx context.Context) error {
	if err := c.call(ctx, http.MethodDelete, c.path(), nil, nil); err != nil {
		return err
	}
	printLine("User %s is removed, and its calls and sign-ins have ended.", c.ID)
	return nil
}

type userInvite struct {
	oneUser
	ExpiresIn time.Duration `default:"168h" placeholder:"DURATION" help:"How long the link lasts (default: 7 days)."`
	Console   bool          `help:"Have the link open the console, and not the handset."`
}

func (*userInvite) Help() string {
	return "Whoever opens the link first is that user.\n\nExample:\n\n\ttalkstick user invite vera --expires-in 1h"
}

func (c *userInvite) Run(ctx context.Context) error {
	var answer struct {
		URL     string
		Expires controller.Time
	}
	body := fields{"expires_in": c.ExpiresIn.String()}
	if c.Console {
		body["page"] = "console"
	}
	if err := c.call(ctx, http.MethodPost, c.path()+"/invitations", body, &answer); err != nil {
		return err
	}
	printLine("%s", answer.URL)
	fmt.Fprintf(os.Stderr, "It signs one browser in, until %s.\n", timestamp(answer.Expires))
	return nil
}

type userToken struct{ oneUser }

func (*userToken) Help() string {
	return "It is shown only this once.\n\nExample:\n\n\texport TALKSTICK_TOKEN=$(talkstick user token vera)"
}

func (c *userToken) Run(ctx context.Context) error {
	var answer struct{ Token string }
	if err := c.call(ctx, http.MethodPost, c.path()+"/tokens", nil, &answer); err != nil {
		return err
	}
	printLine("%s", answer.Token)
	return nil
}

type userSignOut struct{ oneUser }

func (*userSignOut) Help() string {
	return "Its SIP password stays as it is.\n\nExample:\n\n\ttalkstick user sign-out vera"
}

func (c *userSignOut) Run(ctx context.Context) error {
	if err := c.call(ctx, http.MethodDelete, c.path()+"/tokens", nil, nil); err != nil {
		return err
	}
	printLine("User %s is signed out everywhere.", c.ID)
	return nil
}
