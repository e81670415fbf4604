package quickstart

import (
	"fmt"
	"io"
	"net/netip"
	"strings"
)

// welcome is what is printed once the relay serves.
type welcome struct {
	url, data   string
	invitations []invitation
	recorded    bool
	colour      bool

	lan         netip.Addr // zero on loopback
	others      []netip.Addr
	fingerprint string
}

const (
	onLoopback = `These links work only on this computer: open each in a browser, or a private window, of its own.
For phones, stop this and run it again with --lan.
`
	certificateWarning = `Each browser will warn once that the connection is not private. A page needs HTTPS to use the
microphone, and this relay has made its own certificate, which nobody vouches for. Choose Advanced
or Show Details, and go on. To be sure that it is this relay, compare the certificate's SHA-256:
  %s
  %s
The phones must be on the same network as this computer, and its firewall must let them in.
`
)

func (w *welcome) print(out io.Writer) {
	var text strings.Builder
	fmt.Fprintf(&text, "Talkstick is running, with the group %s. Each link signs one browser in.\n\n", groupID)
	console := w.url + "/"
	for _, made := range w.invitations {
		if made.page == "console" {
			console = made.URL
			continue
		}
		fmt.Fprintf(&text, "%s: %s\n%s\n", made.nick, made.URL, drawQR(made.QR, w.colour))
	}
	fmt.Fprintf(&text, "The console, to watch the group and invite more people:\n%s\n\n", console)
	if w.lan.IsValid() {
		w.explainLAN(&text)
	} else {
		text.WriteString(onLoopback)
	}
	text.WriteString("\n")
	if w.recorded {
		fmt.Fprintf(&text, "The group is recorded, in %s. The console can turn that off.\n", w.data)
	}
	text.WriteString("Ctrl+C stops the relay. Whoever is signed in stays so for the next start.\n")
	fmt.Fprint(out, text.String())
}

func (w *welcome) explainLAN(out io.Writer) {
	half := len(w.fingerprint) / 2
	fmt.Fprintf(out, certificateWarning, w.fingerprint[:half], w.fingerprint[half+1:])
	if len(w.others) > 0 {
		fmt.Fprintf(out, "If they cannot reach %v, choose one of %v with --address.\n", w.lan, w.others)
	}
	if !w.lan.IsPrivate() {
		fmt.Fprintf(out, "%v is not a private address, so the whole internet may reach the sign-in page.\n", w.lan)
	}
}
