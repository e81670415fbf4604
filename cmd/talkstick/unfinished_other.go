//go:build !linux && !darwin

package main

func lockUnfinished(string) (unlock func(), locked bool) { return func() {}, false }

// removeAbandoned does nothing: without a lock, an abandoned folder looks like one that is being filled.
func removeAbandoned(string) {}
