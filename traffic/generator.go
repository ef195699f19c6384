package traffic

import (
	"context"
	"math/bits"
	"net/netip"
	"time"

	"github.com/mbmslab/mbmslab/internal/edge"
)

const (
	// maxBurst is the most that is built before it is sent.
	maxBurst = 1024
	// catchUp is how long after its end a paced run may still send what it owes.
	catchUp = time.Second
	// longestNap bounds how long an interrupt goes unnoticed.
	longestNap = 100 * time.Millisecond
	// stall is the silence after which packets still under way are taken for lost.
	stall = 250 * time.Millisecond
)

// generator sends the talkers' streams in turn from one socket, so that
// segmentation offload can carry packets of many groups in one send.
type generator struct {
	clock   clock
	writer  *edge.Writer
	to      netip.AddrPort
	sources []source
	turn    int

	sent uint64
	lag  histogram
}

func (g *generator) queue(due int64) {
	g.sources[g.turn].next(g.writer.Next(g.to, packetLen), due)
	if g.turn++; g.turn == len(g.sources) {
		g.turn = 0
	}
	g.sent++
}

// scale returns a*b/c with no overflow in between.
func scale(a, b, c uint64) uint64 {
	hi, lo := bits.Mul64(a, b)
	quotient, _ := bits.Div64(hi, lo, c)
	return quotient
}

// planned returns how many packets a paced run sends.
func planned(rate uint64, d time.Duration) uint64 {
	return max(scale(uint64(d), rate, uint64(time.Second)), 1)
}

// pace sends packet k at start + k/rate, whatever becomes of the others. Each
// carries its planned instant, so a stall shows in the latency of all that it delays.
func (g *generator) pace(ctx context.Context, start int64, rate uint64, d time.Duration) {
	total := planned(rate, d)
	dueOf := func(k uint64) int64 { return start + int64(scale(k, uint64(time.Second), rate)) }
	for g.sent < total && ctx.Err() == nil {
		now, due := g.clock.now(), dueOf(g.sent)
		if now > start+int64(d+catchUp) {
			return
		} else if due > now {
			nap(time.Duration(due - now))
			continue
		}
		for end := min(g.sent+maxBurst, total); g.sent < end && due <= now; due = dueOf(g.sent) {
			g.queue(due)
			g.lag.add(time.Duration(now-due), 1)
		}
		g.writer.Flush()
	}
}

// saturate keeps window packets under way, of which each must reach copies meters.
func (g *generator) saturate(ctx context.Context, start int64, d time.Duration, window, copies uint64, arrived *arrivals) {
	burst := min(max(window/4, 1), maxBurst)
	timer := time.NewTimer(stall)
	defer timer.Stop()
	var givenUp uint64
	for now := start; now < start+int64(d) && ctx.Err() == nil; now = g.clock.now() {
		if settled := arrived.count.Load()/copies + givenUp; g.sent+burst > settled+window {
			timer.Reset(stall)
			select {
			case <-arrived.more:
			case <-timer.C:
				givenUp += g.sent - settled
			}
			continue
		}
		for range burst {
			g.queue(now)
		}
		g.writer.Flush()
	}
}
