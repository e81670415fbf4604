package controller_test

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
)

// decode lays each JSON object over the ones before it.
func decode[T any](t *testing.T, objects ...string) *T {
	t.Helper()
	var value T
	for _, object := range objects {
		if err := json.Unmarshal([]byte(object), &value); err != nil {
			t.Fatalf("%s: %v", object, err)
		}
	}
	return &value
}

func wantField(t *testing.T, input string, err error, field string) {
	t.Helper()
	named, _ := errors.AsType[*controller.FieldError](err)
	if field == "" && err != nil || field != "" && (named == nil || named.Field != field) {
		t.Errorf("%.100s: got %v, want the field %q", input, err, field)
	}
}

func TestSessionDefaults(t *testing.T) {
	s := decode[controller.Session](t, `{"id": "a", "timers": {"t1": "300ms"}}`)
	if err := s.Complete(); err != nil {
		t.Fatal(err)
	}
	if s.Role != controller.Controlling || s.Type != controller.Chat || s.Topology != controller.All ||
		!s.Carries("rtp") || s.Carries("msrp") {
		t.Errorf("got %+v", s)
	}
	if s.Timers.T1.Value() != 300*time.Millisecond || s.Timers.T2.Value() != 30*time.Second ||
		s.Timers.T4 != controller.Off {
		t.Errorf("got %+v", s.Timers)
	}
}

func TestSessionErrorsNameTheField(t *testing.T) {
	for _, c := range []struct{ json, field string }{
		{`{"type": "adhoc", "timers": {"t4": 0}, "streams": ["video"], "floors": [{"id": "text", "media": ["msrp"]}]}`,
			""},
		{`{"id": ""}`, "id"},
		{`{"id": "../a"}`, "id"},
		{`{"id": "` + strings.Repeat("a", 129) + `"}`, "id"},
		{`{"role": "client"}`, "role"},
		{`{"type": "party"}`, "type"},
		{`{"group": "fire"}`, "group"},
		{`{"media": []}`, "media"},
		{`{"media": ["video"]}`, "media"},
		{`{"media": ["rtp", "rtp"]}`, "media"},
		{`{"media": ["msrp"], "streams": ["video"]}`, "streams"},
		{`{"streams": ["mbcp"]}`, "streams"},
		{`{"streams": ["a", "b", "c", "d", "e", "f", "g", "h"]}`, "streams"},
		{`{"topology": "ring"}`, "topology"},
		{`{"timers": {"t1": 0}}`, "timers.t1"},
		{`{"timers": {"t9": "10us"}}`, "timers.t9"},
		{`{"alert_margin": "1500ms"}`, "alert_margin"},
		{`{"buffer_limit": -1}`, "buffer_limit"},
		{`{"floors": [{}]}`, "floors[0].id"},
		{`{"floors": [{"id": "b"}, {"id": "b"}]}`, "floors[1].id"},
		{`{"floors": [{"id": "b", "timers": {"t3": "9000h"}}]}`, "floors[0].timers.t3"},
		{`{"floors": [{}, {}, {}, {}, {}, {}, {}, {}]}`, "floors"},
	} {
		wantField(t, c.json, decode[controller.Session](t, `{"id": "a"}`, c.json).Complete(), c.field)
	}
}

func TestParticipantErrorsNameTheField(t *testing.T) {
	const alice = `{"id": "alice", "uri": "sip:alice@example.com",
		"rtp": "192.0.2.1:5000", "mbcp": "[2001:db8::1]:5001"}`
	s := decode[controller.Session](t,
		`{"id": "a", "streams": ["video"], "floors": [{"id": "b", "topology": "1-many-1"}]}`)
	if err := s.Complete(); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ json, field string }{
		{`{"nick": "<Ålice>\u001b", "trunk": "north", "nat": "198.51.100.7", "msrp": "msrp://host:2855/abc;tcp"}`, ""},
		{`{"id": "alice/upstream"}`, "id"},
		{`{"uri": ""}`, "uri"},
		{`{"uri": "alice"}`, "uri"},
		{`{"uri": "sip:a\r\nb"}`, "uri"},
		{`{"uri": "sip:` + strings.Repeat("a", 252) + `"}`, "uri"},
		{`{"nick": "` + strings.Repeat("é", 128) + `"}`, "nick"},
		{`{"protocol": "tetra"}`, "protocol"},
		{`{"rtp": ""}`, "rtp"},
		{`{"rtp": "example.com:5000"}`, "rtp"},
		{`{"rtp": "0.0.0.0:5000"}`, "rtp"},
		{`{"payload_type": 128}`, "rtp"},
		{`{"mbcp": ""}`, "mbcp"},
		{`{"mbcp": "224.0.0.1:5001"}`, "mbcp"},
		{`{"mbcp": "192.0.2.1:0"}`, "mbcp"},
		{`{"msrp": "http://host/abc"}`, "msrp"},
		{`{"streams": [{"id": "slides", "rtp": "192.0.2.1:5002"}]}`, "streams[0].id"},
		{`{"streams": [{"id": "video", "rtp": "5002"}]}`, "streams[0].rtp"},
		{`{"floors": [{"id": "c"}]}`, "floors[0].id"},
		{`{"floors": [{"id": "b", "rtp": "192.0.2.1:5002"}]}`, "floors[0].mbcp"},
		{`{"nat": "198.51.100.7:1"}`, "nat"},
		{`{"signalled_from": "proxy"}`, "signalled_from"},
		{`{"max_priority": 4}`, "max_priority"},
		{`{"implicit_priority": 4}`, "implicit_priority"},
		{`{"max_size": -1}`, "max_size"},
		{`{"accept_types": "text/plain\n"}`, "accept_types"},
		{`{"msrp_host": "example.com"}`, "msrp_host"},
		{`{"payload_aliases": [{"offered": 96, "own": 128}]}`, "payload_aliases"},
		{`{"preload": -1}`, "preload"},
		{`{"pre_established": true}`, "pre_established"},
		{`{"trunk": "a b"}`, "trunk"},
		{`{"trunk": "north", "floors": [{"id": "b", "rtp": "192.0.2.1:5002", "mbcp": "192.0.2.1:5003"}]}`, "trunk"},
	} {
		wantField(t, c.json, decode[controller.Participant](t, alice, c.json).Complete(s), c.field)
	}
}
