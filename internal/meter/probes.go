package meter

import (
	"sync"
	"time"

	"github.com/mbmslab/mbmslab/internal/hdr"
	"github.com/mbmslab/mbmslab/internal/synth"
	"github.com/mbmslab/mbmslab/internal/udp"
	"github.com/mbmslab/mbmslab/reports"
)

// Stage is a place on the media path.
type Stage uint8

// The stages, in the order in which a packet meets them.
const (
	Generator Stage = iota
	Server
	BMSC
	BearerMeter
	UnicastMeter
	stages
)

func (s Stage) String() string {
	return [stages]string{"generator", "server", "bmsc", "bearer meter", "unicast meter"}[s]
}

// probeSlots is how many probes can be under way.
const probeSlots = 1 << 14

// Probes times a sample of the packets at each stage that the lab plays.
type Probes struct {
	mu     sync.Mutex
	latest uint16
	times  [probeSlots][BearerMeter]int64 // when each stage took up the packet; 0 if it was not seen to
	hops   [stages][stages]hdr.Histogram
}

// Launch returns the probe number for a packet that the generator builds now.
func (p *Probes) Launch(now int64) uint16 {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.latest = p.latest%(probeSlots-1) + 1
	p.times[p.latest] = [BearerMeter]int64{Generator: now}
	return p.latest
}

// Tap returns what notes the probes in each batch that a stage reads.
func (b *Bank) Tap(at Stage) func(udp.Batch) {
	return tap{b, at}.scan
}

type tap struct {
	bank *Bank
	at   Stage
}

func (t tap) scan(batch udp.Batch) {
	for i := range batch {
		for packet := range batch[i].Packets {
			if stamp := synth.StampOf(packet); stamp != nil && stamp.Probe() != 0 {
				t.bank.Probes.pass(stamp.Probe(), t.at, t.bank.now())
			}
		}
	}
}

func (p *Probes) pass(probe uint16, at Stage, now int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	times, from := &p.times[probe%probeSlots], at-1
	if at == UnicastMeter {
		from = Server
	}
	for from > Generator && times[from] == 0 {
		from--
	}
	if times[from] != 0 {
		p.hops[from][at].Add(time.Duration(now - times[from]))
	}
	if at < BearerMeter {
		times[at] = now
	}
}

// Hops returns those that a probe has made.
func (p *Probes) Hops() (hops []reports.Hop) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for from := range stages {
		for to := range stages {
			if d := p.hops[from][to].Distribution(); d.Samples > 0 {
				hops = append(hops, reports.Hop{From: from.String(), To: to.String(), Latency: d})
			}
		}
	}
	return hops
}

func (p *Probes) restart() {
	p.mu.Lock()
	defer p.mu.Unlock()
	clear(p.times[:])
	clear(p.hops[:])
}
