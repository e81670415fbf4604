package browser

import (
	"context"
	"runtime"
)

// playerBacklog is how many packets may wait for a player: about 200 ms of its work.
const playerBacklog = 8192

// player encrypts and sends the voice of many links. With a goroutine for each link, hundreds would wake at every
// packet, and on a busy host each step of a grant would wait its turn behind them.
type player chan playback

type playback struct {
	to       *link
	datagram []byte // nil for the end of a burst
}

// newPlayers leaves half of the processors to the floor.
func newPlayers() []player {
	players := make([]player, max(1, min(runtime.NumCPU(), runtime.GOMAXPROCS(0))/2))
	for i := range players {
		players[i] = make(player, playerBacklog)
	}
	return players
}

// nextPlayer returns each in turn, and starts it with its first link.
func (g *Gateway) nextPlayer() player {
	turn := g.playerTurns.Add(1) - 1
	p := g.players[turn%uint64(len(g.players))]
	if turn < uint64(len(g.players)) {
		g.spawn(func() { p.run(g.ctx) })
	}
	return p
}

func (p player) run(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case next := <-p:
			next.to.play(next.datagram)
		}
	}
}

// queueToPlay takes a packet, or nil for the end of a burst. It reports false if there is no room.
func (l *link) queueToPlay(datagram []byte) bool {
	select {
	case l.player <- playback{l, datagram}:
		return true
	default:
		return false
	}
}

// play makes a talker's packet part of the one stream that a page hears.
func (l *link) play(datagram []byte) {
	defer l.survivePanic()
	if datagram == nil {
		l.stream.EndBurst()
		return
	}
	if packet, fits := l.stream.Renumber(now(), datagram, nil); fits {
		l.peer.Play(&packet)
	}
}
