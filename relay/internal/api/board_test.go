package api_test

import (
	"bufio"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

func TestBoardTellsGroupsAndSessionsUntilItsUserIsRemoved(t *testing.T) {
	t.Parallel()
	d := startDispute(relaytest.Start(t))
	request, err := http.NewRequest(http.MethodGet, d.URL+"/v1/board", nil)
	relaytest.Must(t, err)
	request.Header.Set("Authorization", "Bearer "+d.AddUser("sam", "supervisor"))
	response, err := relaytest.HTTPClient.Do(request)
	relaytest.Must(t, err)
	defer response.Body.Close()
	lines := bufio.NewScanner(response.Body)
	await := func(words string) {
		t.Helper()
		for lines.Scan() {
			if strings.Contains(lines.Text(), words) {
				return
			}
		}
		t.Fatalf("the stream ended without %s: %v", words, lines.Err())
	}
	await(`"nick":"Dave"`)
	await(`"queue":["bob"]`)
	await("event: now")
	d.alice.Send(mbcp.Release{IgnoreSeq: true})
	await(`"last_burst":{"who":"alice"`)
	d.AddGroup("fire")
	await(`{"id":"fire","uri":"sip:fire@example.com"}`)
	d.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/s", "")
	await(`"state":"ended"`)
	d.Call(http.StatusNoContent, http.MethodDelete, "/v1/users/sam", "")
	_, err = io.Copy(io.Discard, response.Body) // which would time out if the stream went on
	relaytest.Must(t, err)
}

// firstRound returns what the board tells a console that has just opened.
func firstRound(r *relaytest.Relay) string {
	request, err := http.NewRequest(http.MethodGet, r.URL+"/v1/board", nil)
	relaytest.Must(r.T, err)
	request.Header.Set("Authorization", "Bearer "+relaytest.OperatorToken)
	response, err := relaytest.HTTPClient.Do(request)
	relaytest.Must(r.T, err)
	defer response.Body.Close()
	var round strings.Builder
	for lines := bufio.NewScanner(response.Body); lines.Scan() && lines.Text() != "event: now"; {
		round.WriteString(lines.Text())
	}
	return round.String()
}

func TestAMissedAlarmIsOnEveryBoardUntilADispatcherAcknowledgesIt(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	vera := r.AddUser("vera", "dispatcher")
	r.Open(relaytest.UntimedSession)
	r.Join("s", "alice")
	r.Call(http.StatusOK, http.MethodPost, "/v1/sessions/s/emergency", `{"participant": "alice"}`)
	r.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/s", "")
	restart := func() {
		relaytest.Must(t, r.Stop())
		r.Start()
	}
	restart()
	relaytest.Contains(t, firstRound(r), `"state":"ended"`, `"acknowledged":false`)
	r.CallWith(http.StatusOK, vera, http.MethodPost, "/v1/sessions/s/emergency/acknowledge", "")
	restart()
	if round := firstRound(r); strings.Contains(round, `"session":"s"`) {
		t.Errorf("a console is still told %s", round)
	}
	relaytest.Contains(t, handlingLog(r), `"by":"vera","action":"emergency_acknowledged"`)
}
