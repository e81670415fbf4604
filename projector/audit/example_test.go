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
target: alice
from: 2026-12-01T00:00:00Z
to: 2026-12-31T00:00:00Z
`))
	fmt.Println(err)
	// Output: line 5: target: "alice" is not a URI such as sip:alice@example.com
}
