package journal

// StartStream says where a session starts once retention has erased its first entries. Each entry is a Start.
// Its name sorts after the session's, so a copy that is made meanwhile has a start for all that it lacks.
func StartStream(id string) Stream { return Stream("start/" + id) }

// Start stands in for the entries of a session up to the one that its snapshot follows.
type Start struct {
	Snapshot Snapshot `json:"snapshot"`
	// Labels are those that the state gives the session. Departed are the others that the erased entries gave it.
	Labels   []string `json:"labels,omitempty"`
	Departed []string `json:"departed,omitempty"`
}
