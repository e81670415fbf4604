package control

// Effect tells the caller of a request that is safe to repeat whether it did anything. A request may have none.
type Effect struct {
	// None says that the request succeeded because things already stood as it asked.
	None bool
}

// NoteNone sets None, unless e is nil.
func (e *Effect) NoteNone() {
	if e != nil {
		e.None = true
	}
}
