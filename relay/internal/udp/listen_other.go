//go:build !linux

package udp

// Listen binds every port of the pool, or none.
func Listen(config Config) (Pool, error) { return ListenPortable(config) }
