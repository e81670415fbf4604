package natsd

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
)

// surveyorTag tells a server that is waiting for admission from one whose JetStream has failed.
const surveyorTag = "talkstick-empty"

// surveyor asks the other servers about their Raft logs. It is a server without JetStream, with this one's name and
// routes. Routes lead to the system account, so it needs no credentials beyond theirs.
type surveyor struct {
	server   *server.Server
	conn     *nats.Conn
	account  string        // the system account
	patience time.Duration // for one round of answers; it grows whenever some are missing
}

func startSurveyor(ctx context.Context, config *Config, o *server.Options) (*surveyor, error) {
	system := server.NewAccount(cmp.Or(o.SystemAccount, server.DEFAULT_SYSTEM_ACCOUNT))
	user := &server.User{Username: "surveyor", Password: rand.Text(), Account: system}
	options := &server.Options{
		ServerName: o.ServerName, Tags: []string{surveyorTag}, Cluster: o.Cluster, Routes: o.Routes, NoSigs: true,
		Host: "127.0.0.1", Port: server.RANDOM_PORT, // routes start only once there is a port for clients
		Accounts: []*server.Account{system}, SystemAccount: system.Name, Users: []*server.User{user},
	}
	options.Cluster.NoAdvertise = true
	for _, name := range o.Cluster.PinnedAccounts {
		if name != system.Name && name != server.DEFAULT_GLOBAL_ACCOUNT {
			options.Accounts = append(options.Accounts, server.NewAccount(name))
		}
	}
	log := newLogger(config.Logger)
	log.quiet = true
	running, err := start(ctx, options, log)
	if err != nil {
		return nil, err
	}
	conn, err := nats.Connect("", nats.InProcessServer(running), nats.UserInfo(user.Username, user.Password),
		nats.Timeout(time.Minute))
	if err != nil {
		stop(running)
		return nil, fmt.Errorf("asking the other servers what they hold: %w", err)
	}
	return &surveyor{server: running, conn: conn, account: system.Name, patience: 100 * time.Millisecond}, nil
}

func (s *surveyor) close() {
	s.conn.Close()
	stop(s.server)
}

// survey returns the logs of every server that there is a route to.
func (s *surveyor) survey() (survey, error) {
	inventories, err := ask[server.JSInfo](s, "JSZ",
		server.JSzOptions{Accounts: true, Streams: true, Config: true, RaftGroups: true})
	if err != nil {
		return nil, err
	}
	result := survey{}
	accounts := map[string]bool{s.account: true}
	for name, inventory := range inventories {
		result[name] = peerLogs{}
		for _, account := range inventory.Data.AccountDetails {
			accounts[account.Id] = true
		}
	}
	for account := range accounts {
		answers, err := ask[map[string]peerLogs](s, "RAFTZ", server.RaftzOptions{AccountFilter: account})
		if err != nil {
			return nil, err
		}
		for name, logs := range result {
			maps.Copy(logs, answers[name].Data[account])
		}
	}
	for name, inventory := range inventories {
		if !isComplete(result[name], inventory) {
			return nil, fmt.Errorf("JetStream is not running in full on %s", name)
		}
	}
	return result, nil
}

// isComplete is false for a server that may hold more than its logs show, since it is starting or has failed.
func isComplete(logs peerLogs, inventory answer[server.JSInfo]) bool {
	if slices.Contains(inventory.Server.Tags, surveyorTag) {
		return true
	}
	for _, account := range inventory.Data.AccountDetails {
		for _, stream := range account.Streams {
			_, running := logs[stream.RaftGroup]
			if !running && stream.Config != nil && stream.Config.Replicas > 1 {
				return false
			}
		}
	}
	_, running := logs[metaGroup]
	return running
}

type answer[T any] struct {
	Server server.ServerInfo `json:"server"`
	Data   T                 `json:"data"`
	Error  *server.ApiError  `json:"error"`
}

// ask puts a monitoring request to all the other servers, and returns their answers by their names.
func ask[T any](s *surveyor, endpoint string, request any) (map[string]answer[T], error) {
	body, err := json.Marshal(request)
	if err != nil {
		return nil, err
	}
	inbox, err := s.conn.SubscribeSync(nats.NewInbox())
	if err != nil {
		return nil, err
	}
	defer inbox.Unsubscribe() //nolint:errcheck // it also goes with the connection
	if err := s.conn.PublishRequest("$SYS.REQ.SERVER.PING."+endpoint, inbox.Subject, body); err != nil {
		return nil, err
	}
	answers := map[string]answer[T]{}
	for len(answers) < s.server.NumRemotes() {
		m, err := inbox.NextMsg(s.patience)
		if err != nil {
			s.patience = min(2*s.patience, 2*time.Second)
			return nil, fmt.Errorf("a server does not answer %s: %w", endpoint, err)
		}
		var a answer[T]
		if err := json.Unmarshal(m.Data, &a); err != nil {
			return nil, fmt.Errorf("an answer to %s: %w", endpoint, err)
		}
		if a.Server.ID == s.server.ID() {
			continue
		}
		if a.Error != nil {
			return nil, fmt.Errorf("%s refuses %s: %w", a.Server.Name, endpoint, a.Error)
		}
		answers[a.Server.Name] = a
	}
	return answers, nil
}
