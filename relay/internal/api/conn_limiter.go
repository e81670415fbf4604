package api

import (
	"container/list"
	"net"
	"net/http"
	"sync"
)

// connLimiter bounds a server's connections. At the limit, the one that has gone longest without a
// request makes way, so that strangers who only connect cannot keep operators out.
type connLimiter struct {
	limit int

	mu   sync.Mutex
	open map[net.Conn]*list.Element // its place in idle; nil while a request is being served
	idle list.List                  // of net.Conn, the oldest first
}

func newConnLimiter(limit int) *connLimiter {
	return &connLimiter{limit: limit, open: map[net.Conn]*list.Element{}}
}

// track is an http.Server's ConnState.
func (c *connLimiter) track(conn net.Conn, state http.ConnState) {
	c.mu.Lock()
	defer c.mu.Unlock()
	place, known := c.open[conn]
	if place != nil {
		c.idle.Remove(place)
	}
	switch {
	case state == http.StateNew, state == http.StateIdle && known:
		c.open[conn] = c.idle.PushBack(conn)
	case state == http.StateActive && known:
		c.open[conn] = nil
	default:
		delete(c.open, conn)
	}
	if len(c.open) > c.limit { // only a new one can do that, so at least that is idle
		oldest := c.idle.Remove(c.idle.Front()).(net.Conn)
		delete(c.open, oldest)
		go oldest.Close() // with TLS, closing writes, and may block
	}
}
