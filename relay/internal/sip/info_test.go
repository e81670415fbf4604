package sip

import "testing"

func TestKeyIsReadAsItselfOrByItsCode(t *testing.T) {
	for content, want := range map[string]byte{
		"Signal=*\r\nDuration=160\r\n":              '*',
		"Duration=160\r\nsignal = 11\n":             '#',
		"p=Digit-Collection\r\ny=Digits\r\nd=*\r\n": '*',
		"Signal=#;Duration=160":                     '#',
		"Signal=16":                                 0,
		"10":                                        '*',
		"Signal=5":                                  0,
	} {
		if got, err := readKey(messageWith("application/dtmf-relay", content)); err != nil || got != want {
			t.Errorf("%q: got %q, %v", content, got, err)
		}
	}
	if got, err := readKey(messageWith("audio/telephone-event", "\x0b\x8a\x03\x20")); err != nil || got != '#' {
		t.Errorf("a telephone event: got %q, %v", got, err)
	}
	_, err := readKey(messageWith("audio/telephone-event", "\x0b"))
	expectStatus(t, err, 400)
	_, err = readKey(messageWith("application/dtmf", "Duration=160"))
	expectStatus(t, err, 400)
	_, err = readKey(messageWith("text/plain", "*"))
	expectStatus(t, err, 415)
}
