package audit

import (
	"errors"
	"regexp"
)

// Mediation names the mediation function that a standing warrant's X2 and X3 are delivered to.
// It holds a private key, and so is no part of the Warrant, which bundles and the handling log repeat.
type Mediation struct {
	Address    string `json:"address"`               // host:port
	ServerName string `json:"server_name,omitempty"` // in its certificate, if that is not the host
	// These are PEM: whoever may sign the mediation function's certificate, and the relay's own chain and key.
	CA          string `json:"ca"`
	Certificate string `json:"certificate"`
	Key         string `json:"key"`
}

// base64Run may be a line of a key. No field's name is as long.
var base64Run = regexp.MustCompile(`[A-Za-z0-9+/=]{16,}`)

// withoutKeys cuts from a parser's error what it may have quoted of a misplaced key, as refusals are logged.
func withoutKeys(file []byte, err error) error {
	if err == nil || !holdsKey.Match(file) {
		return err
	}
	return errors.New(base64Run.ReplaceAllString(err.Error(), "..."))
}

var holdsKey = regexp.MustCompile(`(?i)PRIVATE KEY|mediation`)
