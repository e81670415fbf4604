package cluster_test

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nkeys"

	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

func TestNATSTokenIsNeeded(t *testing.T) {
	t.Parallel()
	c := relaytest.NewCluster(t, 3)
	for _, s := range c.Servers {
		s.Start(relaytest.NATSTokenVariable + "=secret")
	}
	failsToStart(t, c.Relay("a", shortTimeout), "refuses this relay's credentials")
	c.Relay("a", shortTimeout).Start(relaytest.NATSTokenVariable + "=secret")
}

// startGuardedNATS starts one server with a configuration file, and shows that a relay with no more than these
// settings is kept out.
func startGuardedNATS(t *testing.T, config, settings, refusal string) *relaytest.Cluster {
	t.Parallel()
	c := relaytest.NewCluster(t, 1)
	c.Servers[0].Args = append(c.Servers[0].Args, "--config", relaytest.FileWith(t, "nats.conf", config))
	c.Servers[0].Start()
	failsToStart(t, c.Relay("a", settings), refusal)
	return c
}

func TestNATSOverTLS(t *testing.T) {
	certificate, key, _ := relaytest.LoopbackKeyPair(t)
	c := startGuardedNATS(t, fmt.Sprintf("tls: {cert_file: %q, key_file: %q}", certificate, key), shortTimeout,
		"certificate")
	c.Relay("a", shortTimeout+", ca: "+certificate).Start().Open(relaytest.UntimedSession)
}

func TestNATSAsksForTheRelaysCertificate(t *testing.T) {
	certificate, key, _ := relaytest.LoopbackKeyPair(t)
	trusting := shortTimeout + ", ca: " + certificate
	config := fmt.Sprintf("tls: {cert_file: %q, key_file: %q, ca_file: %[1]q, verify: true}", certificate, key)
	c := startGuardedNATS(t, config, trusting, "certificate")
	c.Relay("a", trusting+", cert: "+certificate+", key: "+key).Start().Open(relaytest.UntimedSession)
}

func TestNATSUserIsTakenFromTheURL(t *testing.T) {
	c := startGuardedNATS(t, "authorization: {user: relay, password: hushed}", shortTimeout,
		"refuses this relay's credentials")
	url := "nats://relay:hushed@" + c.Servers[0].Address
	c.Relay("a", shortTimeout, "--nats", url).Start().Open(relaytest.UntimedSession)
}

// identity is an NKey.
type identity struct {
	nkeys.KeyPair
	public string
	seed   []byte
}

func newIdentity(t *testing.T, kind nkeys.PrefixByte) (id identity) {
	var err error
	id.KeyPair, err = nkeys.CreatePair(kind)
	relaytest.Must(t, err)
	id.public, err = id.PublicKey()
	relaytest.Must(t, err)
	id.seed, err = id.Seed()
	relaytest.Must(t, err)
	return id
}

func (id identity) signs(t *testing.T, claims jwt.Claims) string {
	token, err := claims.Encode(id.KeyPair)
	relaytest.Must(t, err)
	return token
}

func TestNATSKnowsTheRelayByItsNKey(t *testing.T) {
	user, stranger := newIdentity(t, nkeys.PrefixByteUser), newIdentity(t, nkeys.PrefixByteUser)
	as := func(id identity) string {
		return shortTimeout + ", nkey: " + relaytest.FileWith(t, "user.nk", string(id.seed)+"\n")
	}
	c := startGuardedNATS(t, "authorization: {users: [{nkey: "+user.public+"}]}", as(stranger),
		"refuses this relay's credentials")
	c.Relay("a", as(user)).Start().Open(relaytest.UntimedSession)
}

func TestNATSKnowsTheRelayByItsCredentialsFile(t *testing.T) {
	operator, user := newIdentity(t, nkeys.PrefixByteOperator), newIdentity(t, nkeys.PrefixByteUser)
	system := newIdentity(t, nkeys.PrefixByteAccount)
	account := newIdentity(t, nkeys.PrefixByteAccount)
	plain := newIdentity(t, nkeys.PrefixByteAccount)
	withJetStream := jwt.NewAccountClaims(account.public)
	withJetStream.Limits.JetStreamLimits = jwt.JetStreamLimits{DiskStorage: jwt.NoLimit, Streams: jwt.NoLimit}
	config := strings.Join([]string{
		fmt.Sprintf("operator: %q", operator.signs(t, jwt.NewOperatorClaims(operator.public))),
		"system_account: " + system.public,
		"resolver: MEMORY",
		"resolver_preload: {",
		fmt.Sprintf("%s: %q", system.public, operator.signs(t, jwt.NewAccountClaims(system.public))),
		fmt.Sprintf("%s: %q", account.public, operator.signs(t, withJetStream)),
		fmt.Sprintf("%s: %q", plain.public, operator.signs(t, jwt.NewAccountClaims(plain.public))),
		"}",
	}, "\n")
	in := func(account identity) string {
		credentials, err := jwt.FormatUserConfig(account.signs(t, jwt.NewUserClaims(user.public)), user.seed)
		relaytest.Must(t, err)
		return shortTimeout + ", credentials: " + relaytest.FileWith(t, "user.creds", string(credentials))
	}
	c := startGuardedNATS(t, config, shortTimeout, "refuses this relay's credentials")
	failsToStart(t, c.Relay("a", in(plain)), "account",
		"JetStream")
	c.Relay("a", in(account)).Start().Open(relaytest.UntimedSession)
}

func TestUnreadableNATSFilesAreNamed(t *testing.T) {
	t.Parallel()
	c := relaytest.NewCluster(t, 1) // which is not running: the mistake must not wait for it
	for _, file := range []string{
		filepath.Join(t.TempDir(), "missing"), relaytest.FileWith(t, "wrong", "not what it should be"),
	} {
		for _, settings := range []string{"nkey: FILE", "credentials: FILE", "ca: FILE", "cert: FILE, key: FILE"} {
			name, _, _ := strings.Cut(settings, ":")
			failsToStart(t, c.Relay("a", strings.ReplaceAll(settings, "FILE", file)), "cluster."+name, file)
		}
	}
}
