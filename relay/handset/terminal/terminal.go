// Package terminal is `talkstick handset`: a push-to-talk client with a screen and keys, which
// also runs without a terminal, from its options alone.
package terminal

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/audio"
	"github.com/talkstick/talkstick/relay/handset"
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
	// Participant is the user. It asks for the floor at its MaxPriority.
	Participant controller.Participant
	IP          string // to listen on; by default the one that faces the API
	TLS         bool   // for messages
	CA          string // a PEM file that verifies the relay's certificate; it implies TLS
	Journal     string // a new file for the handset's own journal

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

// leaveTimeout bounds the way out when the relay does not answer.
const leaveTimeout = 5 * time.Second

// keepAlive holds a NAT's bindings (RFC 6263, section 7).
const keepAlive = 15 * time.Second

// Run takes part in a session until its work is done, the user quits, the session ends or ctx is
// done, and then leaves. It fails if anything that the options ask for did not come about.
func Run(ctx context.Context, o Options) (err error) {
	o.Stdout, o.Stderr = cmp.Or(o.Stdout, io.Discard), cmp.Or(o.Stderr, io.Discard)
	c := &call{Options: o}
	if c.source, err = c.checkInputs(ctx); err != nil {
		return err
	}
	defer c.source.close()
	config, err := c.config()
	if err != nil {
		return err
	}
	if o.Journal != "" {
		journal, openErr := handset.CreateJournal(o.Journal)
		if openErr != nil {
			return openErr
		}
		defer func() { err = cmp.Or(err, journal.Close()) }()
		config.Observe = func(ev *controller.Event, out *controller.Outcome) {
			journal.Observe(ev, out)
			c.board.observe(ev, out)
		}
	}
	var line line
	if o.Dial.URI != "" {
		line, err = newSIPLine(ctx, o)
	} else {
		line, err = newAPILine(o)
	}
	if err != nil {
		return err
	}
	if c.handset, err = listen(ctx, o.IP, line); err != nil {
		return err
	}
	defer c.handset.Close()
	if err := line.join(ctx, c.handset, config); err != nil {
		return err
	}
	defer func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), leaveTimeout)
		defer cancel()
		err = cmp.Or(err, line.leave(ctx))
	}()
	return c.run(ctx, line)
}

func (c *call) config() (handset.Config, error) {
	config := handset.Config{
		Session: controller.Session{ID: c.Session}, Participant: c.Participant, Floor: c.Floor,
		PayloadType: uint8(c.law()), Messages: true, Observe: c.board.observe,
	}
	if c.Participant.NAT != "" {
		config.KeepAlive = keepAlive
	}
	if c.TLS || c.CA != "" {
		config.TLS = &tls.Config{MinVersion: tls.VersionTLS12}
	}
	if c.CA == "" {
		return config, nil
	}
	certificates, err := os.ReadFile(c.CA)
	if config.TLS.RootCAs = x509.NewCertPool(); err == nil && !config.TLS.RootCAs.AppendCertsFromPEM(certificates) {
		err = fmt.Errorf("%s holds no certificate in PEM form", c.CA)
	}
	return config, err
}

func (o *Options) sends() bool { return o.Talk != "" || len(o.Texts)+len(o.Files) > 0 }

func (o *Options) law() audio.Law {
	if o.ALaw {
		return audio.ALaw
	}
	return audio.MuLaw
}

// checkInputs finds what cannot be sent before anybody is disturbed, and opens the voice.
func (o *Options) checkInputs(ctx context.Context) (*source, error) {
	for _, path := range o.Files {
		_, file, err := fileMessage(path)
		if err != nil {
			return nil, err
		}
		file.Close()
	}
	talk, talkErr := os.Stat(o.Talk)
	if listen, err := os.Stat(o.Listen); err == nil && talkErr == nil && talk.Mode().IsRegular() && os.SameFile(talk, listen) {
		return nil, fmt.Errorf("%s cannot be both spoken and recorded over", o.Talk)
	}
	return unlessDone(ctx, func() (*source, error) { return openSource(o.Talk, o.Stdin) })
}

// unlessDone runs something that may block on a pipe, and leaves it behind if ctx ends first.
func unlessDone[T any](ctx context.Context, blocking func() (T, error)) (none T, err error) {
	var value T
	done := make(chan error, 1)
	go func() {
		var err error
		value, err = blocking()
		done <- err
	}()
	select {
	case err := <-done:
		return value, err
	case <-ctx.Done():
		return none, context.Cause(ctx)
	}
}
