package generator

import (
	"context"
	"time"
)

// stall is the silence after which packets still under way are taken for lost.
const stall = 250 * time.Millisecond

// Window closes the loop: the generator keeps no more than Size packets under way.
type Window struct {
	Size    uint64
	Settled func() uint64   // how many have reached all their meters
	More    <-chan struct{} // signals that Settled may have grown
}

// Flood sends as fast as it can for the time d. The window may be nil.
func (g *Generator) Flood(ctx context.Context, start int64, d time.Duration, window *Window) {
	streams, place, burst := g.inTurn(), 0, uint64(maxBurst)
	if window != nil {
		burst = min(max(window.Size/4, 1), maxBurst)
	}
	timer := time.NewTimer(stall)
	defer timer.Stop()
	var givenUp uint64
	for now := g.Now(); now < start+int64(d) && ctx.Err() == nil; now = g.Now() {
		if window != nil {
			if settled := window.Settled() + givenUp; g.sent+burst > settled+window.Size {
				timer.Reset(stall)
				select {
				case <-window.More:
				case <-timer.C:
					givenUp += g.sent - settled
				}
				continue
			}
		}
		before := g.sent
		g.burst(func() {
			for range burst {
				if s := streams[place]; s.Talking() {
					g.queue(s, now, now)
				}
				if place++; place == len(streams) {
					place = 0
				}
			}
		})
		if g.sent == before {
			g.Sleep(tick) // nobody has the floor
		}
	}
}
