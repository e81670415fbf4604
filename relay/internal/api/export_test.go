package api

// Patterns lists the routes, for the tests that go through a whole relay.
func Patterns() (patterns []string) {
	for _, r := range new(Server).routes() {
		patterns = append(patterns, r.pattern)
	}
	return patterns
}
