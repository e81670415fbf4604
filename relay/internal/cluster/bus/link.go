package bus

import (
	"log/slog"
	"net/url"
	"slices"
	"sync/atomic"

	"github.com/nats-io/nats.go"
)

// link is the connection to one server. While nats.go tries to reconnect, which takes seconds if the
// host is dead, every method of a Conn blocks. So broadcasts go through a goroutine,
// and whether it is up is kept here.
type link struct {
	*nats.Conn
	up     atomic.Bool
	heard  atomic.Int64 // when a broadcast last came through, in Unix nanoseconds
	outbox chan *nats.Msg
	closed chan struct{}
}

func dial(address *url.URL, options []nats.Option, logger *slog.Logger) (_ *link, err error) {
	l := &link{outbox: make(chan *nats.Msg, 16), closed: make(chan struct{})}
	logger = logger.With("server", address.Host)
	// Connect has checked only the first server that answered, and any may come back with other settings.
	onConnect := func(conn *nats.Conn) {
		l.up.Store(true)
		if err := checkPayloadLimit(conn, address.Host); err != nil {
			logger.Error("a NATS server is unfit", "error", err)
		}
	}
	l.Conn, err = nats.Connect(address.String(), append(slices.Clip(options),
		nats.RetryOnFailedConnect(true), nats.IgnoreAuthErrorAbort(), nats.NoCallbacksAfterClientClose(),
		nats.ConnectHandler(onConnect),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			l.up.Store(false)
			logger.Warn("a NATS server is lost", "error", err)
		}),
		nats.ReconnectHandler(func(conn *nats.Conn) {
			onConnect(conn)
			logger.Info("a NATS server is back")
		}),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			logger.Warn("NATS reports an error", "error", err)
		}),
	)...)
	if err != nil {
		return nil, err
	}
	go l.send()
	return l, nil
}

// post queues a broadcast, and drops it if the link is down or backed up. The sender sees that by the missing echo.
func (l *link) post(subject string, data []byte) {
	if !l.up.Load() {
		return
	}
	select {
	case l.outbox <- &nats.Msg{Subject: subject, Data: data}:
	default:
	}
}

func (l *link) send() {
	defer close(l.closed)
	defer l.Close()
	for m := range l.outbox {
		_ = l.PublishMsg(m) // see post
	}
}
