package audit_test

import (
	"fmt"

	"github.com/talkstick/talkstick/projector/audit"
)

func ExampleParseWarrant() {
	_, err := audit.ParseWarrant([]byte(`
reference: 2026-0417
authority: District Court
requested_by: compliance desk
target: sip:alice@example.com
from: 2026-12-31T00:00:00Z
to: 2026-12-01T00:00:00Z
`))
	fmt.Println(err)
	// Output: line 7: to: 2026-12-01T00:00:00.000000Z is not after from, 2026-12-31T00:00:00.000000Z: the window is reversed or empty
}
