package journal

import "github.com/talkstick/talkstick/controller"

const (
	cacheAfter    = 256     // actions decoded; in a shorter read the cache would cost more than it saves
	cacheSize     = 1 << 14 // actions; enough for a Taken from each of 100 participants to every other
	maxCachedBody = 512     // bytes
)

// decodeCache remembers decoded actions by their stored bytes. Most of a long session's actions
// are the same Idle and Taken to the same people, and decoding those is most of a replay's work.
type decodeCache struct {
	decoded int
	known   map[string]*controller.Action
}

func (c *decodeCache) decode(body []byte, into *controller.Action) error {
	if known := c.known[string(body)]; known != nil {
		*into = *known
		return nil
	}
	*into = controller.Action{}
	if err := Unmarshal(body, into); err != nil {
		return err
	}
	c.decoded++
	if c.decoded < cacheAfter || len(body) > maxCachedBody {
		return nil
	}
	if c.known == nil || len(c.known) == cacheSize {
		c.known = map[string]*controller.Action{}
	}
	c.known[string(body)] = new(*into)
	return nil
}
