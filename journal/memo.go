package journal

import "github.com/talkstick/talkstick/controller"

const (
	memoAfter = 256     // actions; a short read would not earn back what remembering costs
	memoSize  = 1 << 14 // holds each Taken from any of 100 participants to any other
	memoBody  = 512     // bytes
)

// actionMemo remembers decoded actions by their stored bytes. Most of a long session's actions
// are the same Idle and Taken to the same people, and decoding those is most of a replay's work.
type actionMemo struct {
	decoded int
	known   map[string]*controller.Action
}

func (m *actionMemo) decode(body []byte, into *controller.Action) error {
	if known := m.known[string(body)]; known != nil {
		*into = *known
		return nil
	}
	*into = controller.Action{}
	if err := Unmarshal(body, into); err != nil {
		return err
	}
	if m.decoded++; m.decoded < memoAfter || len(body) > memoBody {
		return nil
	}
	if m.known == nil || len(m.known) == memoSize {
		m.known = map[string]*controller.Action{}
	}
	m.known[string(body)] = new(*into)
	return nil
}
