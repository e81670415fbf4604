package compliance

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/talkstick/talkstick/journal/notary"
)

// Each node signs with a key of its own, and private keys never travel. So that a public key which was handed
// out before a takeover still verifies what is signed after it, a standby and the active relay endorse each other's.

// linkRequest is how a standby asks for that.
type linkRequest struct {
	Node         string   `json:"node"`
	Key          string   `json:"key"`
	Endorsements []string `json:"endorsements"` // of its own key, and of the active relay's
}

// KeyLinkRequest returns what a standby should send the active relay, or nil while there is no need.
func (s *Service) KeyLinkRequest() []byte {
	key := s.key.Load()
	ring, err := notary.LoadRing(s.Store)
	if err != nil || ring.Signer() == "" || ring.Links(ring.Signer(), key.Public()) {
		return nil
	}
	// Keys are valid text, and these types always encode.
	own, _ := key.Endorse(ring, key.Public(), s.now())
	theirs, _ := key.Endorse(ring, ring.Signer(), s.now())
	data, _ := json.Marshal(linkRequest{s.Node, key.Public(), []string{own, theirs}})
	return data
}

// LinkKey endorses a standby's key. Whoever can ask could also take over, so this adds no power; it leaves a trace.
func (s *Service) LinkKey(ctx context.Context, data []byte) error {
	var request linkRequest
	if err := json.Unmarshal(data, &request); err != nil || len(request.Endorsements) != 2 {
		return errors.New("it is no request to link a key")
	}
	return s.update(ctx, func(a *Active) error { return a.linkKey(request) })
}

func (a *Active) linkKey(request linkRequest) error {
	key := a.notary.Key
	ring, err := notary.LoadRing(a.Store)
	if err != nil {
		return err
	}
	if ring.Links(key.Public(), request.Key) {
		return nil
	}
	if ring.Retired(request.Key) {
		return errors.New("its key has been retired")
	}
	offered, err := notary.ParseRing(request.Endorsements)
	if err != nil {
		return fmt.Errorf("its endorsements: %w", err)
	}
	reachesOnlyOurs := slices.Equal(offered.Reach(request.Key), []string{request.Key, key.Public()})
	if !reachesOnlyOurs || offered[1].Of != key.Public() {
		return errors.New("it does not vouch for this relay's key")
	}
	ours, err := key.Endorse(ring, request.Key, a.now())
	if err != nil {
		return err
	}
	standby := Caller{Via: fmt.Sprintf("node %.64s", request.Node)}
	handling := Handling{Action: "key_linked", Caller: standby, Detail: request.Key}
	return a.record(handling, ringChanges(ours, offered[1].Note)...)
}
