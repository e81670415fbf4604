package api

import (
	"context"
	"fmt"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/audit"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
)

// targetWarnings says so if the target of a warrant or hold matches nobody, and names those that come near.
// It is no refusal, since the target may be yet to call, and an empty export is an answer too.
func (s *Server) targetWarnings(ctx context.Context, target string) []string {
	all, err := shards.All(ctx, s.Shards)
	if err != nil || target == "" { // without every shard, nothing can be said
		return nil
	}
	wanted := uri.Key(target)
	var (
		found bool
		near  []string
	)
	consider := func(address string) bool {
		key := uri.Key(address)
		found = found || key == wanted
		if len(projector.Nearest(wanted, []string{key})) > 0 || uri.Names(uri.User(wanted), key) {
			near = append(near, key)
		}
		return false
	}
	view := s.Directory.View()
	for _, user := range view.Users() {
		consider(user.URI)
	}
	for _, group := range view.Groups() {
		consider(group.URI)
	}
	for _, shard := range all {
		if found || hasTarget(shard, target, consider) {
			return nil
		}
	}
	warning := fmt.Sprintf("The target %s matches no user, group or caller that is known here.", target)
	if closest := projector.Nearest(wanted, near); len(closest) > 0 {
		near = closest
	}
	if len(near) > 0 {
		warning += " Did you mean " + near[0] + "?"
	}
	return []string{warning}
}

// hasTarget reports whether a journal has a target, or may have. If not, it has shown each of its URIs to consider.
func hasTarget(store journal.Store, target string, consider func(address string) bool) bool {
	if sessions, err := audit.SessionsOf(store, target); err != nil || len(sessions) > 0 {
		return true
	}
	for _, kind := range []journal.LabelKind{journal.LabelURI, journal.LabelGroup} {
		if _, err := store.Labelled(kind, consider); err != nil {
			return true
		}
	}
	return false
}
