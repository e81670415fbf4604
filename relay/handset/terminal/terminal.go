// Package terminal is `talkstick handset`: a push-to-talk client with a screen and keys, which
// also runs without a terminal, from its options alone.
//
// However a call ends, the terminal is restored and the user leaves the session. Start reading at Run;
// batch.go and interactive.go are the two ways in which a call is driven.
package terminal

import (
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/audio"
	"github.com/talkstick/talkstick/relay/apiclient"
	"github.com/talkstick/talkstick/relay/handset"
	"github.com/talkstick/talkstick/relay/handset/internal/screen"
	"github.com/talkstick/talkstick/relay/handset/internal/signalling"
	"github.com/talkstick/talkstick/relay/handset/internal/wait"
)

// Options are the flags of `talkstick handset`.
type Options struct {
	API handset.API
	// Dial, if it has a URI, replaces the API, and Session is only what the screen shows.
	Dial Dial
	// Data, if set, is a relay's data folder, whose token stands in for one that API lacks.
	Data    string
	Session string
	Open    bool // open the session, for voice and messages, unless it is there
	Replace bool // remove a participant of the same id first
	Floor   string
	// Participant is the user. It asks for the floor at its MaxPriority, or as an MCPTT client at its MCPriority.
	Participant controller.Participant
	IP          string // to listen on; by default the one that faces the API
	TLS         bool   // for messages
	CA          string // a PEM file that verifies the relay's certificate; it implies TLS
	SRTP        bool   // encrypt voice and floor messages
	Journal     string // a new file for the handset's own journal

	Emergency controller.EmergencyKind // the alarm to raise on joining, if any

	Talk, Listen string // WAV files or pipes; - is Stdin or Stdout
	ALaw         bool   // send A-law rather than µ-law
	Save         string // the folder for files that arrive; with none they are declined

	// Batch, or any of the four fields below it, means that there is no screen.
	Batch        bool
	Texts, Files []string
	Bursts       int           // stay until that many bursts of others have ended
	For          time.Duration // stay that long at most
	// Wait bounds the wait for the floor where there is no screen; 0 is for ever.
	Wait time.Duration

	// The screen is shown if Stderr is the process's terminal.
	Stdin          io.Reader
	Stdout, Stderr io.Writer
}

// Dial says how to join by SIP instead of the API.
type Dial struct {
	URI      string // the group, user or session to call
	Server   string // HOST:PORT, if that is not the URI's own
	Password string // for the participant's id as the username
	Invite   []string
	// CallType is for an MCPTT client: prearranged, chat, private, adhoc or broadcast. Without one, the relay
	// goes by what URI names.
	CallType string
}

// leaveTimeout bounds the way out when the relay does not answer.
const leaveTimeout = 5 * time.Second

// Run takes part in a session until its work is done, the user quits, the session ends or ctx is
// done, and then leaves. It fails if anything that the options ask for did not come about.
func Run(ctx context.Context, o Options) error {
	if o.Stdout == nil {
		o.Stdout = io.Discard
	}
	if o.Stderr == nil {
		o.Stderr = io.Discard
	}
	if err := o.checkFiles(); err != nil {
		return err
	}
	voice, err := wait.UnlessDone(ctx, func() (*source, error) { return openSource(o.Talk, o.Stdin) })
	if err != nil {
		return err
	}
	defer voice.close()
	c := &call{Options: o, source: voice, emergencyChanged: make(chan struct{}, 1)}
	config, err := c.config()
	if err != nil {
		return err
	}
	if o.Journal == "" {
		return c.joinAndRun(ctx, config)
	}

	journal, err := handset.CreateJournal(o.Journal)
	if err != nil {
		return err
	}
	config.Observe = func(ev *controller.Event, out *controller.Outcome) {
		journal.Observe(ev, out)
		c.tracker.Observe(ev, out)
	}
	err = c.joinAndRun(ctx, config)
	closeErr := journal.Close()
	if err != nil {
		return err
	}
	return closeErr
}

func (c *call) joinAndRun(ctx context.Context, config handset.Config) (err error) {
	signaller, err := c.newSignaller(ctx)
	if err != nil {
		return err
	}
	c.handset, err = listen(ctx, c.IP, signaller.Host())
	if err != nil {
		return err
	}
	defer c.handset.Close()
	if err := signaller.Join(ctx, c.handset, config); err != nil {
		return err
	}
	defer func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), leaveTimeout)
		defer cancel()
		leaveErr := signaller.Leave(ctx)
		if err == nil {
			err = leaveErr
		}
	}()
	return c.run(ctx, signaller)
}

func (c *call) newSignaller(ctx context.Context) (signalling.Signaller, error) {
	o := &c.Options
	emergencies := signalling.Emergencies{Start: o.Emergency, Observe: c.noteEmergency}
	if o.Dial.URI == "" {
		return signalling.NewAPI(signalling.APIConfig{
			API: o.API, Data: o.Data, Open: o.Open, Replace: o.Replace, Emergencies: emergencies,
		})
	}
	return signalling.NewSIP(ctx, signalling.SIPConfig{
		From:        o.Participant.URI,
		URI:         o.Dial.URI,
		Server:      o.Dial.Server,
		Password:    o.Dial.Password,
		Invite:      o.Dial.Invite,
		KeepFloor:   o.sends() && !o.wantsScreen(),
		CallType:    o.Dial.CallType,
		Emergencies: emergencies,
	})
}

// listen opens the handset's sockets on ip, or without one on the address that faces the relay.
func listen(ctx context.Context, ip, relayHost string) (*handset.Handset, error) {
	if ip == "" {
		// Connecting a UDP socket asks the routing table, and sends nothing.
		probe, err := new(net.Dialer).DialContext(ctx, "udp", net.JoinHostPort(relayHost, "9"))
		if err != nil {
			return nil, fmt.Errorf("no way leads to the relay: %w", err)
		}
		defer probe.Close()
		ip = probe.LocalAddr().(*net.UDPAddr).IP.String()
	}
	return handset.Listen(ip)
}

func (c *call) config() (config handset.Config, err error) {
	config = handset.Config{
		Session: controller.Session{ID: c.Session}, Participant: c.Participant, Floor: c.Floor,
		PayloadType: uint8(c.law()), Messages: true, SRTP: c.SRTP, Observe: c.tracker.Observe,
	}
	if c.Participant.NAT != "" {
		config.KeepAlive = signalling.KeepAlive
	}
	if c.TLS || c.CA != "" {
		config.TLS, err = apiclient.TLSConfig(c.CA)
	}
	return config, err
}

func (o *Options) sends() bool { return o.Talk != "" || o.sendsMessages() }

func (o *Options) sendsMessages() bool { return len(o.Texts)+len(o.Files) > 0 }

func (o *Options) wantsScreen() bool {
	scripted := o.Batch || o.sendsMessages() || o.Bursts > 0 || o.For > 0
	return !scripted && screen.IsTerminal(o.Stderr) && os.Getenv("TERM") != "dumb"
}

func (o *Options) law() audio.Law {
	if o.ALaw {
		return audio.ALaw
	}
	return audio.MuLaw
}

// checkFiles finds what cannot be sent, before anybody in the session is disturbed.
func (o *Options) checkFiles() error {
	for _, path := range o.Files {
		_, file, err := fileMessage(path)
		if err != nil {
			return err
		}
		file.Close()
	}
	talk, talkErr := os.Stat(o.Talk)
	listen, listenErr := os.Stat(o.Listen)
	if talkErr == nil && listenErr == nil && talk.Mode().IsRegular() && os.SameFile(talk, listen) {
		return fmt.Errorf("%s cannot be both spoken and recorded over", o.Talk)
	}
	return nil
}
