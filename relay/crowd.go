package relay

import (
	"container/list"
	"net"
	"net/http"
	"sync"
)

// crowd bounds a server's connections. At the limit, the one that has gone longest without a
// request makes way, so that strangers who only connect cannot keep operators out.
type crowd struct {
	most int

	mu      sync.Mutex
	open    map[net.Conn]*list.Element // nil while a request is being served
	resting list.List                  // of net.Conn
}

func newCrowd(most int) *crowd { return &crowd{most: most, open: map[net.Conn]*list.Element{}} }

// track is an http.Server's ConnState.
func (c *crowd) track(conn net.Conn, state http.ConnState) {
	c.mu.Lock()
	defer c.mu.Unlock()
	place, known := c.open[conn]
	if place != nil {
		c.resting.Remove(place)
	}
	switch {
	case state == http.StateNew, state == http.StateIdle && known:
		c.open[conn] = c.resting.PushBack(conn)
	case state == http.StateActive && known:
		c.open[conn] = nil
	default:
		delete(c.open, conn)
	}
	if len(c.open) > c.most { // only a new one can do that, so at least that is resting
		oldest := c.resting.Remove(c.resting.Front()).(net.Conn)
		delete(c.open, oldest)
		go oldest.Close() // with TLS, that writes
	}
}
