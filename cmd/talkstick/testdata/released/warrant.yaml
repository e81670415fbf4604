# Every warrant key of the last release.
reference: 2026-0417
authority: District court
requested_by: Unit 4
target: sip:alice@example.com
from: 2026-12-01T00:00:00Z
to: 2026-12-02T00:00:00Z
content: true
