package route

import "testing"

func TestKeepAlivesAreToldFromMediaAndGarbage(t *testing.T) {
	const id = "sixteen bytes id"
	for datagram, want := range map[string]bool{
		"":                 true,
		"\r\n":             true,
		"\x00\x00\x00\x00": true,
		"\x00\x01\x00\x00\x21\x12\xa4\x42" + id[4:]: true, // a Binding request
		"\x00\x11\x00\x04" + id + "attr":            true, // an indication of RFC 3489's form
		"\x00\x01\x00\x08" + id:                     false,
		"\x00\x03\x00\x00" + id:                     false, // TURN
		"\x80\x01\x00\x00" + id:                     false, // RTP
		"\x16\xfe\xfd\x00" + id:                     false, // DTLS
		"hi":                                        false,
	} {
		if got := IsKeepAlive([]byte(datagram)); got != want {
			t.Errorf("%q: got %v", datagram, got)
		}
	}
}
