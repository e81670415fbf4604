package api_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

func sendChunk(m *relaytest.Messenger, id, contentType, byteRange, body string, flag byte, headers ...string) {
	request := m.Request(id, byteRange, body, flag, headers...)
	m.Write(strings.Replace(request, "application/octet-stream", contentType, 1))
	m.Answered(http.StatusOK)
}

func sendText(m *relaytest.Messenger, id, contentType, body string, headers ...string) {
	sendChunk(m, id, contentType, fmt.Sprintf("1-%d/%[1]d", len(body)), body, '$', headers...)
}

func TestRecordedTextsAreReadLikeADownload(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	sam := r.AddUser("sam", "supervisor")
	r.Open(relaytest.MessageSession(`"record": true`))
	alice := r.Messenger("alice")
	bob := r.Messenger("bob")
	bob.Write(bob.Request("m0", "1-7/7", "refused", '$'))
	bob.Answered(http.StatusForbidden)
	r.Call(http.StatusNoContent, http.MethodDelete, "/v1/sessions/s/participants/bob", "")
	r.Messenger("carol")
	alice.TakeFloor()
	sendChunk(alice, "m1", "text/plain", "1-3/6", "in ", '+')
	sendText(alice, "m2", "text/plain; charset=iso-8859-1", "caf\xe9")
	sendChunk(alice, "m1", "text/plain", "4-6/6", "two", '$')
	sendText(alice, "m3", "message/cpim", "From: <sip:a@example.com>\r\n\r\nContent-Type: text/plain\r\n\r\nwrapped")
	sendText(alice, "m4", "image/png", "PNG", `Content-Disposition: attachment; filename="map.png"`)
	sendText(alice, "m5", "text/plain", strings.Repeat("x", 9000))
	sendChunk(alice, "m6", "text/plain", "1-4/9", "brok", '#')

	var answer struct {
		Messages []struct {
			Who, Text string
			FileName  string `json:"file_name"`
			Size      int
			Partial   bool
		}
	}
	body := r.CallWith(http.StatusOK, sam, http.MethodGet, "/v1/sessions/s/texts", "")
	relaytest.Must(t, json.Unmarshal([]byte(body), &answer))
	var got []string
	for _, m := range answer.Messages {
		got = append(got, fmt.Sprintf("%s %.7s%s %d/%d %v", m.Who, m.Text, m.FileName, len(m.Text), m.Size, m.Partial))
	}
	want := []string{
		"alice in two 6/6 false", "alice café 5/4 false", "alice wrapped 7/64 false", "alice map.png 0/3 false",
		"alice xxxxxxx 8192/9000 true", "alice brok 4/4 true",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	log := r.CallWith(http.StatusOK, relaytest.AuditorToken, http.MethodGet, "/v1/handling", "")
	relaytest.Contains(t, log, "recording_downloaded", "GET /v1/sessions/s/texts")
}

func TestSearchByPartOfAName(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	r.Open(`{"id": "north"}`)
	r.Join("north", "unit-7", `"nick": "José Müller"`)
	r.Open(`{"id": "south"}`)
	r.Join("south", "bob")
	parts := map[string]string{"MULL": "north", "jos%C3%A9": "north", "it-7": "north", "ob@ex": "south"}
	for part, want := range parts {
		page := r.Call(http.StatusOK, http.MethodGet, "/v1/sessions?name="+part, "")
		if strings.Count(page, `"id"`) != 1 || !strings.Contains(page, want) {
			t.Errorf("%s should find only %s: %s", part, want, page)
		}
	}
}
