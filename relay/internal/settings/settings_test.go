package settings

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
)

func mustParse(t *testing.T, text string) *Settings {
	t.Helper()
	s, err := parseText(text)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func expect[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

func TestDefaultsServeLoopbackAlone(t *testing.T) {
	s, err := Load("", Flags{})
	if err != nil {
		t.Fatal(err)
	}
	expect(t, "api", s.API, APIListener{Address: "127.0.0.1:7700"})
	expect(t, "media", s.Addresses.Own().String(), "127.0.0.1")
	expect(t, "ports", s.Ports, PortRange{Low: 42000, High: 42063})
	expect(t, "dscp", s.DSCP, 46)
	expect(t, "retention", s.Retention, Retention{Checkpoints: 30 * time.Second, LowDiskMiB: 1024})
	expect(t, "SIP, a cluster or TLS", s.SIP.Enabled() || s.Cluster.Enabled() || s.TLS != nil, false)
}

func TestFullFileGivesTypedValues(t *testing.T) {
	const day = 24 * time.Hour
	s := mustParse(t, full)
	expect(t, "limits", s.Limits, Limits{Sessions: 5000, Outage: 30 * time.Second})
	expect(t, "metadata", s.Retention.Metadata, 365*day)
	expect(t, "content", s.Retention.Content, 90*day)
	expect(t, "nats", fmt.Sprint(s.Cluster.Servers), "[nats://127.0.0.1:4222]")
	expect(t, "keep", s.Cluster.Keep, 10*time.Minute)
	expect(t, "proxy", s.SIP.Proxy.Port, 5070)
	expect(t, "login", s.Directory.Login("zoe@example.com"), s.Directory.UserNamed("zoe"))
	expect(t, "nick", s.Directory.User("SIP:zoe@EXAMPLE.com").Nick, "Zoë Müller")
	expect(t, "trusted", s.Directory.Trusts(netip.MustParseAddr("192.0.2.15")), true)
	expect(t, "untrusted", s.Directory.Trusts(netip.MustParseAddr("192.0.2.16")), false)
}

func TestZeroIsKeptAndDefaultsFollowOtherKeys(t *testing.T) {
	s := mustParse(t, "dscp: 0\nretention: {low_disk_mib: 0}\nsip: {session_expires: 20s}\n"+
		"nats: 127.0.0.1:4222\ncluster: {floating: 192.0.2.10}")
	expect(t, "dscp", s.DSCP, 0)
	expect(t, "low disk", s.Retention.LowDiskMiB, 0)
	expect(t, "min_session_expires", s.SIP.MinSessionExpires.Value(), 20*time.Second)
	expect(t, "shard", s.Cluster.Shard, "main")
	expect(t, "timeout", s.Cluster.Timeout, 300*time.Millisecond)
	expect(t, "media", fmt.Sprint(s.Addresses.Bound), "[192.0.2.10]")
}

func TestFlagsOverrideTheFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "settings.yaml")
	if err := os.WriteFile(path, []byte("node: a\nports: wrong\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err := Load(path, Flags{})
	expect(t, "the error names the line", strings.HasPrefix(fmt.Sprint(err), path+": line 2: ports:"), true)
	s, err := Load(path, Flags{Ports: "5000 - 5001"})
	if err != nil {
		t.Fatal(err)
	}
	expect(t, "node and ports", s.Node+" "+s.Ports.String(), "a 5000-5001")
}

func TestAPIIsInTheClearOnlyOnLoopbackOrIfTold(t *testing.T) {
	for text, want := range map[string]APIListener{
		"LocalHost:1":         {Address: "LocalHost:1"},
		"[::1]:1":             {Address: "[::1]:1"},
		"http://127.0.0.1:1/": {Address: "127.0.0.1:1"},
		"HTTPS://127.0.0.1:1": {Address: "127.0.0.1:1", TLS: true},
		":1":                  {Address: ":1", TLS: true},
		"http://192.0.2.1:1":  {Address: "192.0.2.1:1", Exposed: true},
	} {
		got, err := parseAPI(text, true)
		expect(t, text, err, nil)
		expect(t, text, got, want)
	}
}

func TestBadValueIsRefusedUnderItsKey(t *testing.T) {
	const nats = "nats: 127.0.0.1:4222\n"
	for _, c := range [][2]string{
		{"api: 127.0.0.1:70000", "api"},
		{"ports: 5000-5000", "ports"},
		{"ports: 0-9", "ports"},
		{"media: 127.0.0.1, 127.0.0.2", "media"},
		{"media: 224.0.0.1", "media"},
		{"media: 127.0.0.1\nadvertise: 2001:db8::1", "advertise"},
		{"dscp: 64", "dscp"},
		{"limits: {media_rate: -1}", "limits.media_rate"},
		{"tls: {key: key.pem}", "tls"},
		{"checkpoints: 2h", "checkpoints"},
		{"retention: {content: 6m}", "retention.content"},
		{"retention: {metadata: 0d}", "retention.metadata"},
		{"retention: {metadata: 1d, content: 25h}", "retention.content"},
		{"shard: east", "shard"},
		{"cluster: {hook: move}", "nats"},
		{nats + "cluster: {timeout: 59ms}", "cluster.timeout"},
		{nats + "cluster: {floating: 127.0.0.1}", "floating"},
		{nats + "cluster: {floating: 192.0.2.10}\nmedia: 192.0.2.1", "media"},
		{"sip: {listen_tls: '127.0.0.1:5061'}", "sip.listen_tls"},
		{"sip: {session_expires: 1m, min_session_expires: 2m}", "sip.min_session_expires"},
		{"sip: {proxy: 'sip:proxy;transport=sctp'}", "sip.proxy"},
		{"sip: {trusted: [192.0.2.1, proxy]}", "sip.trusted[1]"},
		{"sip: {users: [{uri: 'sip:a@x'}]}", "sip.users[0].password"},
		{"sip: {users: [{uri: 'sip:a@x', password: p}, {uri: 'sip:a@y', password: p}]}", "sip.users[1].username"},
		{"groups: [{uri: 'sip:g@x', members: [{uri: 'sip:a@x'}, {uri: 'SIP:a@X'}]}]", "groups[0].members[1].uri"},
	} {
		_, err := parseText(c[0])
		if field, ok := errors.AsType[*controller.FieldError](err); !ok || field.Field != c[1] {
			t.Errorf("%q gives %v, which is not about %s", c[0], err, c[1])
		}
	}
}

func TestBadNATSURLIsNotRepeatedWithItsPassword(t *testing.T) {
	_, err := Load("", Flags{NATS: "http://relay:hushed@127.0.0.1:4222"})
	if err == nil || strings.Contains(err.Error(), "hushed") {
		t.Errorf("the error is %v", err)
	}
}
