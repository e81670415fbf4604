//go:build !linux

package udp

// Listen binds every port of the pool, or none.
func Listen(config Config) (Sockets, error) { return ListenPortable(config) }
