package quickstart

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/talkstick/talkstick/cmd/internal/child"
	"github.com/talkstick/talkstick/relay"
	"github.com/talkstick/talkstick/relay/apiclient"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func failsWith(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want an error with %q", err, words)
	}
}

func testConfig(t *testing.T) Config {
	t.Helper()
	ports, err := child.ReservePorts()
	must(t, err)
	t.Cleanup(ports.Close)
	port := netip.MustParseAddrPort(ports.Address(8)).Port()
	return Config{Data: t.TempDir(), Port: port, Ports: ports.Range(0, 8), Log: t.Output()}
}

type channelWriter chan string

func (w channelWriter) Write(text []byte) (int, error) {
	w <- string(text)
	return len(text), nil
}

// start returns what is printed once the relay serves.
func start(t *testing.T, c Config) (printed string, stop func()) {
	t.Helper()
	out := make(channelWriter, 1)
	c.Out = out
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() { ended <- Run(ctx, c) }()
	select {
	case err := <-ended:
		t.Fatal(err)
	case printed = <-out:
	}
	stop = sync.OnceFunc(func() {
		cancel()
		must(t, <-ended)
	})
	t.Cleanup(stop)
	t.Cleanup(cancel)
	return printed, stop
}

func linksIn(t *testing.T, printed string, want int) []string {
	t.Helper()
	links := regexp.MustCompile(`http://\S+#\S+`).FindAllString(printed, -1)
	if len(links) != want {
		t.Fatalf("there should be %d links in:\n%s", want, printed)
	}
	return links
}

// signIn returns a client with the rights that a link gives, and says whose those are.
func signIn(t *testing.T, link string) (api apiclient.Client, who string) {
	t.Helper()
	parts := regexp.MustCompile(`^(http://[^/]+)/(?:talk/#|#invitation=)(.+)`).FindStringSubmatch(link)
	api = apiclient.Client{URL: parts[1], HTTP: &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}}
	var me struct {
		Token string
		User  struct {
			ID            string
			Roles, Groups []string
		}
	}
	must(t, api.Call(t.Context(), http.MethodPost, "/v1/sign-in", object{"invitation": parts[2]}, &me))
	api.Token = me.Token
	return api, fmt.Sprint(me.User)
}

func TestItsLinksSignInAndASecondStartUndoesNothing(t *testing.T) {
	t.Parallel()
	c := testConfig(t)
	printed, stop := start(t, c)
	links := linksIn(t, printed, 3)
	var console apiclient.Client
	for i, want := range []string{"{alice [] [crew]}", "{bob [] [crew]}", "{dispatcher [operator] [crew]}"} {
		var who string
		console, who = signIn(t, links[i])
		if who != want {
			t.Errorf("link %d is that of %s, want %s", i, who, want)
		}
	}
	must(t, console.Call(t.Context(), http.MethodDelete, "/v1/users/bob", nil, nil))
	must(t, console.Call(t.Context(), http.MethodPatch, "/v1/groups/crew", object{"record": false}, nil))
	failsWith(t, Run(t.Context(), c), "running on "+c.Data+" already")
	stop()

	printed, _ = start(t, c)
	signIn(t, linksIn(t, printed, 2)[0])
	var group struct{ Record bool }
	must(t, console.Call(t.Context(), http.MethodGet, "/v1/groups/crew", nil, &group))
	if group.Record || strings.Contains(printed, "is recorded") {
		t.Errorf("the group is recorded again, or said to be:\n%s", printed)
	}
}

func TestAPortInUseNamesTheFlags(t *testing.T) {
	t.Parallel()
	c := testConfig(t)
	other, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", c.Port))
	must(t, err)
	defer other.Close()
	failsWith(t, Run(t.Context(), c), "--port moves the pages")
}

func TestTheAddressIsTheOneThatPhonesAreLikeliestToReach(t *testing.T) {
	t.Parallel()
	ip := netip.MustParseAddr
	all := []hostAddress{{ip("172.17.0.1"), true}, {ip("2001:db8::1"), false}, {ip("192.168.1.7"), false}}
	chosen, others, err := chooseAddress(all, netip.Addr{})
	if got := fmt.Sprint(chosen, others, err); got != "192.168.1.7 [172.17.0.1] <nil>" {
		t.Errorf("got %s", got)
	}
	if chosen, _, _ := chooseAddress(all, ip("172.17.0.1")); chosen != ip("172.17.0.1") {
		t.Errorf("--address gives %v", chosen)
	}
	_, _, err = chooseAddress(all, ip("192.168.1.8"))
	failsWith(t, err, "it has [192.168.1.7")
	_, _, err = chooseAddress(nil, netip.Addr{})
	failsWith(t, err, "no address on a network")
}

func TestTheCertificateIsKeptWhileItServes(t *testing.T) {
	t.Parallel()
	data := filepath.Join(t.TempDir(), `it's "new": #1`)
	prepare := func(ip string) string {
		settings, fingerprint, err := prepareTLS(data, netip.MustParseAddr(ip))
		must(t, err)
		must(t, relay.Check(relay.Options{Config: settings, API: "https://" + ip + ":7700"}))
		return fingerprint
	}
	first := prepare("192.168.1.7")
	if prepare("192.168.1.7") != first {
		t.Error("the same address gets another certificate")
	}
	moved := prepare("192.168.1.8")
	must(t, os.Truncate(filepath.Join(data, certificateFile), 100))
	if moved == first || prepare("192.168.1.8") == moved {
		t.Error("a certificate is kept for another address, or when it is damaged")
	}
}
