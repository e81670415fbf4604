package bolt

// worker is one of a store's background goroutines.
type worker struct{ wake, quit, done chan struct{} }

// startWorker calls run, which must return once quit is closed.
func startWorker(run func(*worker)) *worker {
	w := &worker{wake: make(chan struct{}, 1), quit: make(chan struct{}), done: make(chan struct{})}
	go func() {
		defer close(w.done)
		run(w)
	}()
	return w
}

// stop waits for the worker to end. It does nothing to one that was never started.
func (w *worker) stop() {
	if w == nil {
		return
	}
	close(w.quit)
	<-w.done
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
