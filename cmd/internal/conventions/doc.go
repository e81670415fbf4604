// Package conventions has no code, only the tests that hold the whole tree to the project's rules:
// which package may import which, that the reducers are pure, and that a line takes one step.
package conventions
