// Package generator sends many RTP streams from one goroutine, by a plan or as fast as it can.
package generator

import (
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	"github.com/mbmslab/mbmslab/internal/hdr"
	"github.com/mbmslab/mbmslab/internal/synth"
	"github.com/mbmslab/mbmslab/internal/usage"
	"github.com/mbmslab/mbmslab/internal/wire/mb2u"
)

// maxBurst is about the most that is built before it is sent.
const maxBurst = 1024

// Sink takes packets. The bytes from Next are filled before the next call.
type Sink interface {
	Next(to netip.AddrPort, size int) []byte
	Flush()
}

// Stream is a source, and where its packets go.
type Stream struct {
	synth.Source
	To   netip.AddrPort
	Wrap *mb2u.Template // nil for plain RTP
}

// Generator sends its streams in turn through one sink, so that segmentation
// offload can carry packets of many in one send. Set its fields before first use.
type Generator struct {
	Sink    Sink
	Streams []Stream // use Change to reach one while the generator runs
	Now     func() int64
	Sleep   func(time.Duration)
	// Launch, if set, gives the probe number for about one packet in ProbeEvery.
	Launch     func(now int64) uint16
	ProbeEvery uint64

	mu        sync.Mutex // held for a burst
	sent      uint64
	bytes     uint64
	shortfall uint64
	nextProbe uint64
	lag       hdr.Histogram
	cpu       usage.Stopwatch
}

// Totals is what a generator has done since its Restart.
type Totals struct {
	Sent, Bytes uint64
	Shortfall   uint64 // packets that were planned and not sent
}

// Totals may be called at any time.
func (g *Generator) Totals() Totals {
	g.mu.Lock()
	defer g.mu.Unlock()
	return Totals{g.sent, g.bytes, g.shortfall}
}

// CPU is the time that it has spent on building and sending, in all trials.
func (g *Generator) CPU() time.Duration { return g.cpu.Total() }

// TakeLag moves into h how late each packet was built.
func (g *Generator) TakeLag(h *hdr.Histogram) {
	g.mu.Lock()
	defer g.mu.Unlock()
	h.Take(&g.lag)
}

// Change calls f between two bursts, when all that was built has been sent.
func (g *Generator) Change(stream int, f func(*Stream)) {
	g.mu.Lock()
	defer g.mu.Unlock()
	f(&g.Streams[stream])
}

// Restart counts from 0 again, for another trial.
func (g *Generator) Restart(trial uint8) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.sent, g.bytes, g.shortfall, g.nextProbe = 0, 0, 0, 0
	g.lag.Reset()
	for i := range g.Streams {
		g.Streams[i].Restart(trial)
	}
}

// burst sends what build queues.
func (g *Generator) burst(build func()) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.cpu.Start()
	defer g.cpu.Stop()
	build()
	g.Sink.Flush()
}

func (g *Generator) queue(s *Stream, due, now int64) (endsFrame bool) {
	var probe uint16
	if g.sent >= g.nextProbe && g.Launch != nil {
		// A fixed step could meet the same stream, or the same place in a burst, each time.
		probe, g.nextProbe = g.Launch(now), g.sent+1+rand.Uint64N(max(2*g.ProbeEvery, 1))
	}
	g.sent++
	g.bytes += uint64(s.PacketLen)
	if s.Wrap == nil {
		return s.Next(g.Sink.Next(s.To, s.PacketLen), due, probe)
	}
	b := g.Sink.Next(s.To, s.Wrap.Len()+s.PacketLen)
	endsFrame = s.Next(b[s.Wrap.Len():], due, probe)
	s.Wrap.Seal(b)
	return endsFrame
}
