package generator

import (
	"context"
	"time"

	"github.com/mbmslab/mbmslab/internal/mc"
)

const (
	// catchUp is how long after its end a paced run may still send what it owes.
	catchUp = time.Second
	// tick is the least time from one burst to the next, unless packets are overdue.
	tick = 100 * time.Microsecond
	// turn is how long a generator that is behind sends, before the stages that share the process get to read.
	turn = 500 * time.Microsecond
	// longestNap bounds how long an interrupt goes unnoticed.
	longestNap = 100 * time.Millisecond
)

// RealTime sends each stream's frames at their natural pace for the time d,
// with the streams' phases evenly spread. A muted stream plans nothing.
func (g *Generator) RealTime(ctx context.Context, start int64, d time.Duration) {
	var lanes []*lane
	for _, streams := range g.byMedium() {
		if len(streams) > 0 {
			l := newLane(streams, start, uint64(len(streams)), streams[0].FrameTime, d)
			l.wholeFrames, lanes = true, append(lanes, l)
		}
	}
	g.pace(ctx, lanes, start+int64(d))
}

// AtRate sends rate packets a second for the time d, one of each stream in turn.
func (g *Generator) AtRate(ctx context.Context, start int64, rate uint64, d time.Duration) {
	g.pace(ctx, []*lane{newLane(g.inTurn(), start, rate, time.Second, d)}, start+int64(d))
}

func (g *Generator) byMedium() (streams [mc.Media][]*Stream) {
	for i := range g.Streams {
		medium := g.Streams[i].Medium
		streams[medium] = append(streams[medium], &g.Streams[i])
	}
	return streams
}

// inTurn keeps packets of one size together, which offload needs.
func (g *Generator) inTurn() []*Stream {
	streams := g.byMedium()
	return append(streams[mc.Audio], streams[mc.Video]...)
}

// pace is open loop: a packet is due whatever became of the others. Each carries
// its planned instant, so a stall shows in the latency of all that it delays.
func (g *Generator) pace(ctx context.Context, lanes []*lane, end int64) {
	for began, rested := int64(0), g.Now(); ctx.Err() == nil; {
		next := earliest(lanes)
		if next == nil {
			return
		}
		now := g.Now()
		if now > end+int64(catchUp) {
			g.giveUp(lanes)
			return
		} else if at := max(next.due, began+int64(tick)); at > now {
			g.Sleep(min(time.Duration(at-now), longestNap))
			rested = g.Now()
			continue
		}
		began = now
		g.burst(func() {
			for limit := g.sent + maxBurst; next != nil && next.due <= now && g.sent < limit; next = earliest(lanes) {
				g.takeTurn(next, now)
			}
		})
		if next == nil || next.due > now {
			continue
		}
		if began = 0; g.Now()-rested > int64(turn) {
			g.Sleep(0)
			rested = g.Now()
		}
	}
}

func earliest(lanes []*lane) (first *lane) {
	for _, l := range lanes {
		if l.left > 0 && (first == nil || l.due < first.due) {
			first = l
		}
	}
	return first
}

func (g *Generator) takeTurn(l *lane, now int64) {
	switch s, due := l.take(); {
	case s.Talking():
		for more := true; more; more = more && l.wholeFrames {
			more = !g.queue(s, due, now)
			g.lag.Add(time.Duration(now - due))
		}
	case l.wholeFrames:
		s.SkipFrame()
	default:
		g.shortfall++
	}
}

func (g *Generator) giveUp(lanes []*lane) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, l := range lanes {
		g.shortfall += l.owed()
	}
}
