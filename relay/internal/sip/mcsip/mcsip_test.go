package mcsip

import (
	"encoding/base64"
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller"
)

const (
	wrappedInfo = `<?xml version="1.0"?><mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
		<session-type>prearranged</session-type>
		<mcptt-request-uri type="Normal"> <mcpttURI>sip:fire@example.com</mcpttURI> </mcptt-request-uri>
		<emergency-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></emergency-ind>
		<imminentperil-ind type="Normal"><mcpttBoolean>false</mcpttBoolean></imminentperil-ind>
		<mcptt-client-id type="Normal"><mcpttString>urn:uuid:1</mcpttString></mcptt-client-id>
		<anyExt><unknown/></anyExt></mcptt-Params></mcpttinfo>`
	bareInfo = `<i:mcpttinfo xmlns:i="urn:3gpp:ns:mcpttInfo:1.0"><i:mcptt-Params>
		<i:mcptt-client-id><![CDATA[urn:uuid:1]]></i:mcptt-client-id><!-- out of order -->
		<i:imminentperil-ind>0</i:imminentperil-ind><i:emergency-ind>1</i:emergency-ind>
		<i:mcptt-request-uri>sip:fire&#64;example.com</i:mcptt-request-uri>
		<i:session-type>Prearranged</i:session-type></i:mcptt-Params></i:mcpttinfo>`
	affiliations = `<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:m="urn:3gpp:ns:mcpttPresInfo:1.0"
		entity="sip:bob@example.com"><tuple id="one"><status><m:affiliation group="sip:fire@example.com"/>
		<m:affiliation group="sip:a&amp;b@example.com"/></status></tuple><m:p-id>7</m:p-id></presence>`
	settings = `<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings"><entity id="one">
		<am-settings><answer-mode>manual</answer-mode></am-settings></entity></poc-settings>`
)

func infoWith(elements string) []byte { return []byte("<mcpttinfo>" + elements + "</mcpttinfo>") }

func TestInfoIsReadWrappedOrBare(t *testing.T) {
	want := Info{
		SessionType: Prearranged, RequestURI: "sip:fire@example.com", ClientID: "urn:uuid:1",
		Emergency: True, ImminentPeril: False,
	}
	for _, document := range []string{wrappedInfo, bareInfo, want.String()} {
		got, err := ParseInfo([]byte(document))
		if err != nil || *got != want {
			t.Fatalf("%s\nreads as %+v, %v", document, got, err)
		}
		if got.Starts() != controller.FullEmergency || !got.Cancels(controller.ImminentPeril) {
			t.Errorf("%+v should start an emergency and cancel a peril", got)
		}
	}
}

func TestInfoIsWrittenInTheSchemasOrder(t *testing.T) {
	info := Info{SessionType: Chat, CallingUser: "sip:<a>@b", Broadcast: True}
	info.SetEmergency(controller.FullEmergency, controller.ImminentPeril)
	const want = `<?xml version="1.0" encoding="UTF-8"?>
<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
<session-type>chat</session-type>
<mcptt-calling-user-id type="Normal"><mcpttURI>sip:&lt;a&gt;@b</mcpttURI></mcptt-calling-user-id>
<emergency-ind type="Normal"><mcpttBoolean>false</mcpttBoolean></emergency-ind>
<alert-ind type="Normal"><mcpttBoolean>false</mcpttBoolean></alert-ind>
<imminentperil-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></imminentperil-ind>
<broadcast-ind>true</broadcast-ind>
</mcptt-Params></mcpttinfo>`
	if got := strings.ReplaceAll(info.String(), "\r", ""); got != want {
		t.Errorf("wrote\n%s", got)
	}
}

func TestOfATokenOnlyItsClaimIsKept(t *testing.T) {
	jwt := "e30." + base64.RawURLEncoding.EncodeToString([]byte(`{"mcptt_id":"sip:bob@example.com"}`)) + ".c2ln"
	for token, user := range map[string]string{jwt: "sip:bob@example.com", "opaque": "", "a.!.c": ""} {
		got, err := ParseInfo(infoWith("<mcptt-access-token>" + token + "</mcptt-access-token>"))
		if err != nil || *got != (Info{HasToken: true, TokenUser: user}) {
			t.Errorf("%s reads as %+v, %v", token, got, err)
		}
	}
}

func TestPublicationsAreRead(t *testing.T) {
	want := &Presence{User: "sip:bob@example.com", PublishID: "7", Clients: []Affiliations{
		{ClientID: "one", Groups: []string{"sip:fire@example.com", "sip:a&b@example.com"}},
	}}
	for _, document := range []string{affiliations, want.String()} {
		if got, err := ParsePresence([]byte(document)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s\nreads as %+v, %v", document, got, err)
		}
	}
	if got, err := ParseSettings([]byte(settings)); err != nil || *got != (Settings{"one", "Manual"}) {
		t.Errorf("the settings read as %+v, %v", got, err)
	}
	_, err := ParsePresence([]byte(`<presence><tuple><status><functionalAlias/></status></tuple></presence>`))
	if !errors.Is(err, ErrUnsupported) {
		t.Errorf("a functional alias gives %v", err)
	}
}

func TestBadXMLIsRefusedWithItsCause(t *testing.T) {
	nested := func(depth int) []byte { return infoWith(strings.Repeat("<a>", depth) + strings.Repeat("</a>", depth)) }
	if _, err := ParseInfo(nested(maxDepth - 1)); err != nil {
		t.Errorf("the deepest document that is allowed: %v", err)
	}
	for cause, document := range map[string][]byte{
		"nested over":       nested(maxDepth),
		"the limit is":      infoWith(strings.Repeat(" ", maxSize)),
		"no DOCTYPE":        append([]byte(`<!DOCTYPE x [<!ENTITY a "b">]>`), infoWith("&a;")...),
		"entity &a;":        infoWith("&a;"),
		"unexpected EOF":    []byte("<mcpttinfo>"),
		"must be mcpttinfo": []byte(settings),
		"true or false":     infoWith("<emergency-ind>yes</emergency-ind>"),
		"over 255 bytes":    infoWith("<mcptt-client-id>" + strings.Repeat("a", 256) + "</mcptt-client-id>"),
		"encrypted XML":     infoWith(`<mcptt-request-uri type="Encrypted"/>`),
	} {
		if _, err := ParseInfo(document); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

// FuzzParse checks that each error is of a known kind, and that whatever is read can be written and read again.
func FuzzParse(f *testing.F) {
	for _, seed := range []string{wrappedInfo, bareInfo, affiliations, settings, List([]string{"sip:a@b", "c"})} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, document []byte) {
		if len(document) > maxSize/8 { // what is written can be longer than what was read
			return
		}
		info, infoErr := ParseInfo(document)
		presence, presenceErr := ParsePresence(document)
		list, listErr := ParseList(document)
		_, settingsErr := ParseSettings(document)
		for _, err := range []error{infoErr, presenceErr, listErr, settingsErr, CheckLocation(document)} {
			if err != nil && !errors.Is(err, ErrMalformed) && !errors.Is(err, ErrUnsupported) {
				t.Fatalf("an error of no known kind: %v", err)
			}
		}
		if infoErr == nil {
			if again, err := ParseInfo([]byte(info.String())); err != nil || again.String() != info.String() {
				t.Fatalf("%+v came back as %+v, %v", info, again, err)
			}
		}
		if presenceErr == nil {
			again, err := ParsePresence([]byte(presence.String()))
			if err != nil || !reflect.DeepEqual(again, presence) {
				t.Fatalf("%+v came back as %+v, %v", presence, again, err)
			}
		}
		if again, err := ParseList([]byte(List(list))); err != nil || !reflect.DeepEqual(again, list) {
			t.Fatalf("%q came back as %q, %v", list, again, err)
		}
	})
}
