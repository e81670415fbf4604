package api

import (
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"
)

func TestSilentConnectionsMakeWayAndBusyOnesDoNot(t *testing.T) {
	entered, release := make(chan struct{}), make(chan struct{})
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
		entered <- struct{}{}
		<-release
	}))
	server.Config.ConnState = newConnLimiter(2).track
	server.Start()
	defer server.Close()
	defer close(release)
	dial := func(busy bool) net.Conn {
		conn, err := net.Dial("tcp", server.Listener.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { conn.Close() })
		_ = conn.SetDeadline(time.Now().Add(time.Minute))
		if busy {
			_, _ = io.WriteString(conn, "GET / HTTP/1.0\r\n\r\n")
			<-entered
		}
		return conn
	}
	isClosed := func(conn net.Conn, which string) {
		if _, err := conn.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
			t.Errorf("%s is not closed: %v", which, err)
		}
	}
	first, silent := dial(true), dial(false)
	dial(true)
	isClosed(silent, "the silent connection")
	isClosed(dial(false), "one beyond two busy ones")
	release <- struct{}{}
	release <- struct{}{}
	if answer, err := io.ReadAll(first); len(answer) == 0 {
		t.Errorf("the oldest was not answered: %v", err)
	}
}
