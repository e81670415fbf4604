package main

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nkeys"
)

func TestNATSTokenIsNeeded(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 3)
	for _, s := range c.servers {
		s.start(natsTokenVariable + "=secret")
	}
	talkstick(t, c.relay("a", brisk, "--log-level", "error").args...).failsWith(t, 1, "refuses this relay's credentials")
	c.relay("a", brisk).start(natsTokenVariable + "=secret")
}

// startGuardedNATS starts one server with a configuration file, and shows that a relay with no more than these settings is kept out.
func startGuardedNATS(t *testing.T, config, settings, refusal string) *testCluster {
	t.Parallel()
	c := newCluster(t, 1)
	c.servers[0].args = append(c.servers[0].args, "--config", fileWith(t, "nats.conf", config))
	c.servers[0].start()
	talkstick(t, c.relay("a", settings, "--log-level", "error").args...).failsWith(t, 1, refusal)
	return c
}

func TestNATSOverTLS(t *testing.T) {
	certificate, key, _ := loopbackKeyPair(t)
	c := startGuardedNATS(t, fmt.Sprintf("tls: {cert_file: %q, key_file: %q}", certificate, key), brisk, "certificate")
	c.relay("a", brisk+", ca: "+certificate).start().open(patient)
}

func TestNATSAsksForTheRelaysCertificate(t *testing.T) {
	certificate, key, _ := loopbackKeyPair(t)
	trusting := brisk + ", ca: " + certificate
	c := startGuardedNATS(t, fmt.Sprintf("tls: {cert_file: %q, key_file: %q, ca_file: %[1]q, verify: true}", certificate, key), trusting, "certificate")
	c.relay("a", trusting+", cert: "+certificate+", key: "+key).start().open(patient)
}

func TestNATSUserIsTakenFromTheURL(t *testing.T) {
	c := startGuardedNATS(t, "authorization: {user: relay, password: hushed}", brisk, "refuses this relay's credentials")
	c.relay("a", brisk, "--nats", "nats://relay:hushed@"+c.servers[0].address).start().open(patient)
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
	must(t, err)
	id.public, err = id.PublicKey()
	must(t, err)
	id.seed, err = id.Seed()
	must(t, err)
	return id
}

func (id identity) signs(t *testing.T, claims jwt.Claims) string {
	token, err := claims.Encode(id.KeyPair)
	must(t, err)
	return token
}

func TestNATSKnowsTheRelayByItsNKey(t *testing.T) {
	user, stranger := newIdentity(t, nkeys.PrefixByteUser), newIdentity(t, nkeys.PrefixByteUser)
	as := func(id identity) string { return brisk + ", nkey: " + fileWith(t, "user.nk", string(id.seed)+"\n") }
	c := startGuardedNATS(t, "authorization: {users: [{nkey: "+user.public+"}]}", as(stranger), "refuses this relay's credentials")
	c.relay("a", as(user)).start().open(patient)
}

func TestNATSKnowsTheRelayByItsCredentialsFile(t *testing.T) {
	operator, user := newIdentity(t, nkeys.PrefixByteOperator), newIdentity(t, nkeys.PrefixByteUser)
	system, account, plain := newIdentity(t, nkeys.PrefixByteAccount), newIdentity(t, nkeys.PrefixByteAccount), newIdentity(t, nkeys.PrefixByteAccount)
	withJetStream := jwt.NewAccountClaims(account.public)
	withJetStream.Limits.JetStreamLimits = jwt.JetStreamLimits{DiskStorage: jwt.NoLimit, Streams: jwt.NoLimit}
	config := fmt.Sprintf("operator: %q\nsystem_account: %s\nresolver: MEMORY\nresolver_preload: {%[2]s: %q, %s: %q, %s: %q}",
		operator.signs(t, jwt.NewOperatorClaims(operator.public)), system.public, operator.signs(t, jwt.NewAccountClaims(system.public)),
		account.public, operator.signs(t, withJetStream), plain.public, operator.signs(t, jwt.NewAccountClaims(plain.public)))
	in := func(account identity) string {
		credentials, err := jwt.FormatUserConfig(account.signs(t, jwt.NewUserClaims(user.public)), user.seed)
		must(t, err)
		return brisk + ", credentials: " + fileWith(t, "user.creds", string(credentials))
	}
	c := startGuardedNATS(t, config, brisk, "refuses this relay's credentials")
	talkstick(t, c.relay("a", in(plain), "--log-level", "error").args...).failsWith(t, 1, "account", "JetStream")
	c.relay("a", in(account)).start().open(patient)
}

func TestUnreadableNATSFilesAreNamed(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 1) // which is not running: the mistake must not wait for it
	for _, file := range []string{filepath.Join(t.TempDir(), "missing"), fileWith(t, "wrong", "not what it should be")} {
		for _, settings := range []string{"nkey: FILE", "credentials: FILE", "ca: FILE", "cert: FILE, key: FILE"} {
			name, _, _ := strings.Cut(settings, ":")
			talkstick(t, c.relay("a", strings.ReplaceAll(settings, "FILE", file), "--log-level", "error").args...).failsWith(t, 1, "cluster."+name, file)
		}
	}
}
