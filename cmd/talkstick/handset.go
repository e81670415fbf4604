package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/alecthomas/kong"

	"github.com/talkstick/talkstick/cmd/internal/archive"
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector/replay"
	"github.com/talkstick/talkstick/relay"
	"github.com/talkstick/talkstick/relay/apiclient"
	"github.com/talkstick/talkstick/relay/handset"
	"github.com/talkstick/talkstick/relay/handset/terminal"
)

type handsetCommand struct {
	Session string `arg:"" help:"A session's id, the name of a group whose session is on, or a SIP URI to dial."`

	joiningFlags  `group:"Joining"`
	diallingFlags `group:"Dialling"`
	mcpttFlags    `group:"MCPTT and emergencies"`
	voiceFlags    `group:"Voice"`
	messageFlags  `group:"Messages"`
	batchFlags    `group:"Without a screen"`
}

type joiningFlags struct {
	ID       string `required:"" placeholder:"NAME" help:"Your id in the session."`
	Nick     string `placeholder:"TEXT" help:"The name that others see (default: the id)."`
	URI      string `placeholder:"URI" help:"Your address (default: sip:ID@talkstick.invalid)."`
	API      string `name:"api" placeholder:"URL" help:"${handset_api}"`
	Data     string `placeholder:"DIR" help:"${handset_data} (default without --api: ${data})."`
	Open     bool   `help:"Open the session, for voice and messages, unless it is there."`
	Replace  bool   `help:"Take the place of a participant with your id, such as one that was killed."`
	Floor    string `placeholder:"ID" help:"The floor to take part in (default: the first)."`
	Priority uint8  `default:"1" enum:"0,1,2,3" help:"0 only listens, 1 is normal, 2 high, and 3 pre-empts."`
	Queue    bool   `default:"true" negatable:"" help:"Wait in the queue when the floor is taken."`
	Privacy  bool   `help:"Hide your name and address from the others."`
	SRTP     bool   `name:"srtp" help:"Encrypt voice and floor messages, or do not join."`
	IP       string `name:"ip" placeholder:"IP" help:"Address to listen on (default: the one that faces the API)."`
	NAT      string `name:"nat" placeholder:"IP" help:"Your public address, if you are behind NAT."`
	Journal  string `placeholder:"FILE" help:"Keep the handset's own journal in a new file."`
}

type diallingFlags struct {
	SIP    string   `name:"sip" placeholder:"HOST:PORT" help:"${handset_sip}"`
	Invite []string `sep:"none" placeholder:"URI" help:"Call that user into a 1-1 or ad-hoc session. May be repeated."`
}

type mcpttFlags struct {
	MCPTT         bool   `name:"mcptt" help:"Be an MCPTT client, which has voice and no messages."`
	MCPriority    uint8  `name:"mc-priority" placeholder:"N" help:"${handset_mc_priority}"`
	CallType      string `placeholder:"TYPE" help:"${handset_call_type}"`
	Emergency     bool   `xor:"alarm" help:"Call an emergency on joining, in either dialect."`
	ImminentPeril bool   `xor:"alarm" help:"Call imminent peril, the lesser alarm."`
}

type voiceFlags struct {
	Talk   string `placeholder:"WAV" help:"File or pipe to speak from; - is stdin."`
	Listen string `placeholder:"WAV" help:"File or pipe for what you hear; - is stdout."`
	Codec  string `enum:"pcmu,pcma" default:"pcmu" help:"G.711 to send: pcmu (µ-law) or pcma (A-law). Both are heard."`
}

type messageFlags struct {
	Save    string `default:"talkstick-files" placeholder:"DIR" help:"${handset_save} (default: ${default})."`
	MaxSize int64  `placeholder:"BYTES" help:"The largest message to take (default: any)."`
	TLS     bool   `name:"tls" help:"Send and take messages over TLS."`
	CA      string `name:"ca" placeholder:"FILE" help:"${handset_ca}"`
}

type batchFlags struct {
	Batch  bool          `help:"Show no screen, even on a terminal. The next four flags imply it."`
	Text   []string      `sep:"none" placeholder:"TEXT" help:"Send a text. May be repeated."`
	Send   []string      `sep:"none" placeholder:"FILE" help:"Send a file. May be repeated."`
	Bursts uint16        `placeholder:"N" help:"Leave once that many bursts of others have ended."`
	For    time.Duration `placeholder:"TIME" help:"Leave after that long, such as 30s."`
	Wait   time.Duration `default:"1m" placeholder:"TIME" help:"${handset_wait} (default: ${default})."`
}

var handsetHelp = kong.Vars{
	"handset_api":  "The relay's API, or that of each node with commas between (default: http://127.0.0.1:7700).",
	"handset_data": "The relay's data folder, for its token if TALKSTICK_TOKEN is unset",
	"handset_sip": "Where to send the call (default: the URI's host). The username is --id, and the password " +
		"TALKSTICK_SIP_PASSWORD.",
	"handset_mc_priority": "Its priority, up to 255 (default: 0, 100 or 200, by --priority).",
	"handset_call_type": "What it dials: prearranged, chat, private, adhoc or broadcast " +
		"(default: whatever the URI names).",
	"handset_save": "Folder for files that arrive",
	"handset_ca":   "Certificates that verify the relay's, in place of the system's. Implies --tls.",
	"handset_wait": "Fail if the floor takes longer to come; 0 is for ever",
}

func (*handsetCommand) Help() string {
	return `On a terminal, space starts and stops talking, t sends a text, f a file, and q leaves. Pressing e twice
calls an emergency. Without a terminal, it sends what the flags give in one burst and leaves, or with nothing to send
it listens until it is stopped.

Examples:

	talkstick handset fire-1 --open --id bob --listen heard.wav
	talkstick handset fire-1 --id alice --talk speech.wav --text "On my way"
	talkstick handset sip:fire@example.com --sip 127.0.0.1:5060 --id alice`
}

var callTypes = []string{"prearranged", "chat", "private", "adhoc", "broadcast"}

// Validate is called by the parser.
func (c *handsetCommand) Validate() error {
	switch {
	case slices.Contains(c.Text, ""):
		return errors.New("--text must not be empty")
	case c.For < 0 || c.Wait < 0 || c.MaxSize < 0:
		return errors.New("--for, --wait and --max-size must not be negative")
	case !c.MCPTT && (c.MCPriority != 0 || c.CallType != ""):
		return errors.New("--mc-priority and --call-type need --mcptt")
	case c.MCPTT && len(c.Text)+len(c.Send) > 0:
		return errors.New("--text and --send do not go with --mcptt, which has no messages")
	case c.CallType != "" && (!c.dials() || !slices.Contains(callTypes, c.CallType)):
		return errors.New("--call-type needs a SIP URI to dial, and is one of " + strings.Join(callTypes, ", "))
	case !c.dials() && (c.SIP != "" || len(c.Invite) > 0):
		return errors.New("--sip and --invite need a SIP URI to dial, and no --api")
	case c.dials() && (c.Open || c.Replace || c.Floor != "" || c.NAT != "" || c.Data != ""):
		return errors.New("--open, --replace, --floor, --nat and --data are for joining through the API, " +
			"not for dialling")
	}
	return nil
}

// dials reports whether the argument is a URI. With --api it is an id, which may look like one.
func (c *handsetCommand) dials() bool {
	scheme, _, found := strings.Cut(strings.ToLower(c.Session), ":")
	return c.API == "" && found && (scheme == "sip" || scheme == "sips" || scheme == "tel")
}

func (c *handsetCommand) Run(ctx context.Context) error {
	// Neither a terminal that closes nor a player that exits may keep it from leaving the session.
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGHUP, syscall.SIGQUIT)
	defer stop()
	signal.Ignore(syscall.SIGPIPE)
	if !c.dials() {
		if err := c.findSession(ctx); err != nil {
			return err
		}
	}
	return terminal.Run(ctx, c.options())
}

// findSession replaces a group's name by the id of its session. If the relay cannot be asked, the join says why.
func (c *handsetCommand) findSession(ctx context.Context) error {
	const patience = 3 * time.Second
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	o := c.options()
	api := archive.OpenClient(ctx, apiclient.Client{URL: o.API.URL, Token: o.API.Token, HTTP: o.API.Client})
	if o.API.Token == "" && o.Data != "" {
		if running, err := archive.OpenRunning(ctx, o.Data); err == nil {
			api = running
		}
	}
	defer api.Close()
	if c.Open {
		warnOfHiding(api, c.Session)
		return nil
	}
	named := lookUp(api, c.Session)
	if named.unknown != nil {
		return fmt.Errorf("%w\n--open would open a session of that id", named.unknown)
	}
	id, err := named.live(api)
	if err == nil && id == "" {
		return fmt.Errorf("the group %s has no session on; dial its URI to start one", named.group)
	}
	c.Session = id
	return err
}

// warnOfHiding tells the user if the session that is about to be opened has the name of a group.
func warnOfHiding(api *archive.Remote, id string) {
	if takeForSession(api, id) {
		return
	}
	if group, _ := replay.GroupNamed(api, id); group != "" { // the warning is only a courtesy
		warn([]string{
			fmt.Sprintf("%s is a group's name, but --open opens a session apart from that group's calls.", id),
			fmt.Sprintf("Commands will now take %s for this session. For the group, give %s.", id, group),
		})
	}
}

func (c *handsetCommand) options() terminal.Options {
	o := terminal.Options{
		Data: c.Data, Session: c.Session, Open: c.Open, Replace: c.Replace, Floor: c.Floor,
		Participant: c.participant(), IP: c.IP, SRTP: c.SRTP, TLS: c.TLS, CA: c.CA, Journal: c.Journal,
		Talk: c.Talk, Listen: c.Listen, ALaw: c.Codec == "pcma", Save: c.Save,
		Batch: c.Batch, Texts: c.Text, Files: c.Send, Bursts: int(c.Bursts), For: c.For, Wait: c.Wait,
		Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr,
	}
	if c.Emergency {
		o.Emergency = controller.FullEmergency
	} else if c.ImminentPeril {
		o.Emergency = controller.ImminentPeril
	}
	if c.dials() {
		password := os.Getenv("TALKSTICK_SIP_PASSWORD")
		o.Dial = terminal.Dial{URI: c.Session, Server: c.SIP, Password: password, Invite: c.Invite}
		o.Dial.CallType = c.CallType
		return o
	}
	addresses := c.API
	if addresses == "" {
		// The default folder is read only here, so that its token goes to no other host unasked.
		addresses = "http://127.0.0.1:7700"
		o.Data = cmp.Or(c.Data, relay.DefaultData)
	}
	client := apiclient.New(addresses, os.Getenv(operatorTokenVariable), cmp.Or(c.CA, os.Getenv(archive.CAVariable)))
	o.API = handset.API{URL: client.URL, Token: client.Token, Client: client.HTTP}
	return o
}

func (c *handsetCommand) participant() controller.Participant {
	p := controller.Participant{
		ID:          c.ID,
		Nick:        cmp.Or(c.Nick, c.ID),
		URI:         cmp.Or(c.URI, "sip:"+url.PathEscape(c.ID)+"@talkstick.invalid"),
		MaxPriority: mbcp.Priority(c.Priority),
		Queuing:     c.Queue,
		Privacy:     c.Privacy,
		NAT:         c.NAT,
		MaxSize:     c.MaxSize,
	}
	if c.MCPTT {
		p.Protocol = controller.ProtocolMCPTT
		var usual controller.FloorRules
		p.MCPriority = cmp.Or(c.MCPriority, usual.Scale().Number(p.MaxPriority))
	}
	return p
}
