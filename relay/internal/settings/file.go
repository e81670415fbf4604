package settings

import (
	"cmp"
	"fmt"
	"io"
	"os"

	"github.com/talkstick/talkstick/controller"
)

// file is the settings file as it is written. Every key is optional.
type file struct {
	Data      string        `json:"data"`
	Node      string        `json:"node"`
	API       string        `json:"api"`
	PublicURL string        `json:"public_url"`
	Media     string        `json:"media"`
	Advertise string        `json:"advertise"`
	Ports     string        `json:"ports"`
	DSCP      *int          `json:"dscp"`
	Limits    limitsSection `json:"limits"`
	TLS       tlsSection    `json:"tls"`

	SIP    sipSection `json:"sip"`
	Groups []Group    `json:"groups"`

	EncryptionKey string `json:"encryption_key"`

	Checkpoints controller.Duration `json:"checkpoints"`
	Retention   retentionSection    `json:"retention"`

	SecondAuditor bool `json:"second_auditor"`

	NATS    string         `json:"nats"`
	Shard   string         `json:"shard"`
	Cluster clusterSection `json:"cluster"`
}

func readFile(path string) ([]byte, error) {
	const mostMiB = 64
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(f, mostMiB<<20+1))
	if len(text) > mostMiB<<20 {
		return nil, fmt.Errorf("%s is over %d MiB, and so no settings file", path, mostMiB)
	}
	return text, err
}

func (f *file) override(flags Flags) {
	f.Data = cmp.Or(flags.Data, f.Data)
	f.Node = cmp.Or(flags.Node, f.Node)
	f.API = cmp.Or(flags.API, f.API)
	f.Media = cmp.Or(flags.Media, f.Media)
	f.Advertise = cmp.Or(flags.Advertise, f.Advertise)
	f.Ports = cmp.Or(flags.Ports, f.Ports)
	f.EncryptionKey = cmp.Or(flags.EncryptionKey, f.EncryptionKey)
	f.NATS = cmp.Or(flags.NATS, f.NATS)
	f.Shard = cmp.Or(flags.Shard, f.Shard)
	f.Cluster.Floating = cmp.Or(flags.Floating, f.Cluster.Floating)
	f.SIP.Listen = cmp.Or(flags.SIP, f.SIP.Listen)
}
