package driver

import (
	"sync"

	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/engine"
)

// Observers hear of what is durable, in order, from one goroutine. They must be quick, since calls wait for them.
type Observers struct {
	Actions []control.Observer
	// DialMSRP and InheritMSRP, if set, are given those parts of an engine.Notice.
	DialMSRP, InheritMSRP func(control.MSRPEnd)
}

// notice is an engine.Notice, or else a waiting caller's channel, to be closed once all before it has been observed.
type notice struct {
	engine.Notice
	caller chan struct{}
}

func (o *Observers) deliver(notices []notice) {
	for _, n := range notices {
		switch {
		case n.caller != nil:
			close(n.caller)
		case n.Dial != nil && o.DialMSRP != nil:
			o.DialMSRP(*n.Dial)
		case n.Inherit != nil && o.InheritMSRP != nil:
			o.InheritMSRP(*n.Inherit)
		}
		for _, action := range n.Actions {
			for _, observe := range o.Actions {
				observe(n.Session, action)
			}
		}
	}
}

// notifier is the queue between the engine's lock and the observers.
type notifier struct {
	mu    sync.Mutex
	queue []notice

	wake, quit, done chan struct{}
}

func startNotifier(observers Observers) *notifier {
	n := &notifier{wake: make(chan struct{}, 1), quit: make(chan struct{}), done: make(chan struct{})}
	go func() {
		defer close(n.done)
		for {
			select {
			case <-n.quit:
				return
			case <-n.wake:
				observers.deliver(n.take())
			}
		}
	}()
	return n
}

func (n *notifier) add(notices []notice) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.queue = append(n.queue, notices...)
	select {
	case n.wake <- struct{}{}:
	default:
	}
}

func (n *notifier) take() []notice {
	n.mu.Lock()
	defer n.mu.Unlock()
	taken := n.queue
	n.queue = nil
	return taken
}

func (n *notifier) stop() {
	close(n.quit)
	<-n.done
}
