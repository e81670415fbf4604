package browser

import "github.com/talkstick/talkstick/projector/uri"

// This file keeps the links whose group has no session, and tells them when it may have one.

func (g *Gateway) standBy(l *link) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.standing[l.groupKey] == nil {
		g.standing[l.groupKey] = map[*link]bool{}
	}
	g.standing[l.groupKey][l] = true
}

func (g *Gateway) stopStandingBy(l *link) {
	g.mu.Lock()
	defer g.mu.Unlock()
	delete(g.standing[l.groupKey], l)
	if len(g.standing[l.groupKey]) == 0 {
		delete(g.standing, l.groupKey)
	}
}

// announceSession has the links that stand by for a session's group look for it, at their next heartbeat.
// The others are spared, or each call on a busy relay would send thousands of them to the engine.
func (g *Gateway) announceSession(id string) {
	session, live, _ := g.Plane.FindSession(id) // it fails only on a relay that is stopping
	if !live {
		return
	}
	g.mu.RLock()
	defer g.mu.RUnlock()
	for l := range g.standing[uri.Key(session.Spec.Group)] {
		l.maySeeSession.Store(true)
	}
}
