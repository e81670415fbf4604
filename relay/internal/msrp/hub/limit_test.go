package hub

import (
	"net"
	"slices"
	"strconv"
	"testing"
	"time"
)

// idleSocket is a connection whose peer says nothing.
func idleSocket() net.Conn {
	near, _ := net.Pipe()
	return near
}

// fill admits connections up to the server's limit. The mutex must be held.
func fill(s *Server) (conns []*conn) {
	for range s.config.MaxConnections {
		conns = append(conns, s.admit(idleSocket()))
	}
	return conns
}

// The list holds exactly the open connections that have not bound, so admit need look only at its front.
func TestOldestUnboundConnectionMakesWay(t *testing.T) {
	s := New(nil, Config{MaxConnections: 4, BindTimeout: time.Hour})
	defer s.Close()
	s.mu.Lock()
	defer s.mu.Unlock()
	bind := func(c *conn) {
		l := &leg{server: s, gone: true} // which journals nothing
		l.queue = []*part{{leg: l, piece: new(piece)}}
		l.connect(c)
	}
	expectUnbound := func(want ...*conn) {
		t.Helper()
		var got []*conn
		for e := s.unbound.Front(); e != nil; e = e.Next() {
			got = append(got, e.Value.(*conn))
		}
		if !slices.Equal(got, want) {
			t.Fatalf("unbound = %v, want %v", got, want)
		}
	}
	conns := fill(s)
	bind(conns[0])
	conns[2].close()
	fifth := s.admit(idleSocket())
	expectUnbound(conns[1], conns[3], fifth)

	sixth := s.admit(idleSocket())
	expectUnbound(conns[3], fifth, sixth)
	if _, open := s.conns[conns[1]]; open {
		t.Error("the oldest unbound connection is still open")
	}

	for _, c := range []*conn{conns[3], fifth, sixth} {
		bind(c)
	}
	if s.admit(idleSocket()) != nil || len(s.conns) != 4 {
		t.Error("a bound connection made way, or the limit was passed")
	}
	expectUnbound()
}

// BenchmarkAcceptAtTheLimit should take as long whatever the limit.
func BenchmarkAcceptAtTheLimit(b *testing.B) {
	for _, limit := range []int{16, 16384} {
		b.Run(strconv.Itoa(limit), func(b *testing.B) {
			s := New(nil, Config{MaxConnections: limit, BindTimeout: time.Hour})
			defer s.Close()
			s.locked(func() {
				for _, c := range fill(s) {
					c.leaveUnbound()
				}
			})
			socket := idleSocket()
			for b.Loop() {
				s.locked(func() { s.admit(socket) })
			}
		})
	}
}
