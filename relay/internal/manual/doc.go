// Package manual has no code, only the tests that hold the README and docs/ to the program: every link leads
// somewhere, and every shell block either runs as it is printed or has a stated reason not to.
//
// Start reading at examples in examples_test.go, which lists the blocks.
package manual
