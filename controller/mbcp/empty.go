package mbcp

// Idle says that nobody has the floor.
type Idle struct{ noBody }

// Subtype implements Message.
func (Idle) Subtype() Subtype { return SubtypeIdle }

func (m Idle) String() string { return m.Subtype().String() }

// QueueStatusRequest asks for the sender's place in the queue.
type QueueStatusRequest struct{ noBody }

// Subtype implements Message.
func (QueueStatusRequest) Subtype() Subtype { return SubtypeQueueStatusRequest }

func (m QueueStatusRequest) String() string { return m.Subtype().String() }

// Disconnect ends the call within a pre-established session.
type Disconnect struct{ noBody }

// Subtype implements Message.
func (Disconnect) Subtype() Subtype { return SubtypeDisconnect }

func (m Disconnect) String() string { return m.Subtype().String() }

type noBody struct{}

func (noBody) appendBody(b []byte) ([]byte, error) { return b, nil }

func parseEmpty[M Message]([]byte) (Message, error) {
	var m M
	return m, nil
}
