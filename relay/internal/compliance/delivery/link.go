package delivery

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"sync/atomic"
	"time"
)

// These are TIME_P1 and TIME_P2 of clause 6.2.4. Its 60 s and 180 s would leave a dead connection unnoticed too long.
const (
	keepaliveEvery = 10 * time.Second
	answerWithin   = 30 * time.Second
)

var (
	errNoAnswer = fmt.Errorf("it has not acknowledged a keep-alive within %v", answerWithin)
	errHungUp   = errors.New("it has closed the connection")
)

// link is one connection to a mediation function.
type link struct {
	conn      net.Conn
	ctx       context.Context // its cause is why the link has ended
	end       context.CancelCauseFunc
	readEnded chan struct{}

	awaited  atomic.Uint32 // the number of the next keep-alive to be acknowledged
	answered chan struct{}
}

// connect returns a link once a keep-alive has been answered on it. Under TLS 1.3 nothing earlier
// shows that the client's certificate was accepted. The link ends with ctx.
func connect(ctx context.Context, dial func(context.Context) (net.Conn, error)) (*link, error) {
	conn, err := dial(ctx)
	if err != nil {
		return nil, err
	}
	l := &link{conn: conn, readEnded: make(chan struct{}), answered: make(chan struct{}, 1)}
	l.ctx, l.end = context.WithCancelCause(ctx)
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn() // TLS's own Close waits for a receiver that does not read
	}
	context.AfterFunc(l.ctx, func() { conn.Close() })
	go l.read()
	if err := l.send(nil); err != nil {
		l.close()
		return nil, err
	}
	return l, nil
}

func (l *link) close() {
	l.end(net.ErrClosed)
	<-l.readEnded
}

// send returns nil once the receiver has read the PDUs, if any. After an error the link has ended.
func (l *link) send(pdus []byte) error {
	if l.ctx.Err() != nil {
		return context.Cause(l.ctx)
	}
	timeout := time.AfterFunc(answerWithin, func() { l.end(errNoAnswer) })
	defer timeout.Stop()
	probe := keepalive{typeKeepalive, l.awaited.Load()}
	// A write fails only on a broken connection, where the reader learns the better reason, such as a TLS alert.
	_, _ = l.conn.Write(append(pdus[:len(pdus):len(pdus)], probe.encode()...))
	select {
	case <-l.answered:
		return nil
	case <-l.ctx.Done():
		return context.Cause(l.ctx)
	}
}

func (l *link) read() {
	defer close(l.readEnded)
	for {
		k, err := readKeepalive(l.conn)
		if errors.Is(err, io.EOF) {
			err = errHungUp
		}
		if err != nil {
			l.end(err)
			return
		}
		if k.pduType == typeKeepalive {
			// Each Write goes out whole, so this cannot land within a PDU. If it fails, so does the next read.
			_, _ = l.conn.Write(keepalive{typeKeepaliveAck, k.sequence}.encode())
			continue
		}
		if len(l.answered) == 0 && k.sequence == l.awaited.Load() {
			l.awaited.Add(1)
			l.answered <- struct{}{}
		}
	}
}
