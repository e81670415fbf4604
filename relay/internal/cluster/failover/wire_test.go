package failover

import (
	"encoding/json"
	"testing"
)

// A shard upgrades one node at a time, so these keys hold whatever the fields are called.
func TestHeartbeatKeepsItsKeys(t *testing.T) {
	const released = `{"node":"a","run":"a1","born":"2026-01-02T03:04:05Z","seq":7,"rules":1,"epoch":2,"index":9,
		"owner":true,"serving":true,"ready":true,"twin":"a0","promise":{"run":"b1"},"release":{"epoch":1,"to":"b"}}`
	var got Heartbeat
	if err := json.Unmarshal([]byte(released), &got); err != nil {
		t.Fatal(err)
	}
	want := Heartbeat{
		Node: "a", Run: "a1", Started: got.Started, Seq: 7, Rules: 1, Epoch: 2, Index: 9,
		Active: true, Serving: true, Ready: true,
		Duplicate: "a0", Promise: Promise{Run: "b1"}, Release: Release{Epoch: 1, To: "b"},
	}
	if got != want || got.Started.UTC().Year() != 2026 {
		t.Errorf("got %+v", got)
	}
}
