// Package meter measures RTP streams: loss, duplicates, reordering, latency and jitter.
package meter

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/mbmslab/mbmslab/internal/hdr"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/synth"
)

// maxTallies bounds the memory for histograms. Meters beyond it share.
const maxTallies = 32

// Counts is what meters have seen.
type Counts struct {
	Received, Duplicates, Reordered, Unexpected uint64
	Bytes                                       uint64 // of the distinct packets
	Missing                                     int64  // numbers that were skipped, less those that came late
}

// Reading is all that meters have measured in some span of time.
type Reading struct {
	Counts
	First, Last     int64 // when packets came, by the bank's clock; 0 if none did
	Latency         [mc.Media]hdr.Histogram
	Opening, Jitter hdr.Histogram // Opening is the latency of each talk burst's first packet
}

// Take adds other, and empties it.
func (r *Reading) Take(other *Reading) {
	r.Received += other.Received
	r.Duplicates += other.Duplicates
	r.Reordered += other.Reordered
	r.Unexpected += other.Unexpected
	r.Bytes += other.Bytes
	r.Missing += other.Missing
	if r.First == 0 || other.First != 0 && other.First < r.First {
		r.First = other.First
	}
	r.Last = max(r.Last, other.Last)
	other.Counts, other.First, other.Last = Counts{}, 0, 0
	for medium := range r.Latency {
		r.Latency[medium].Take(&other.Latency[medium])
	}
	r.Opening.Take(&other.Opening)
	r.Jitter.Take(&other.Jitter)
}

// tally is where some meters count. Its lock guards their streams too.
type tally struct {
	sync.Mutex
	Reading
	trial uint8
}

// Bank is the meters of a run. All must be made before the first Read or Restart.
type Bank struct {
	Probes Probes

	now     func() int64
	tallies [maxTallies]tally
	meters  []*Meter
	arrived atomic.Uint64
	more    chan struct{}
}

// NewBank returns a bank that takes the time from now, as synth.Clock gives it.
func NewBank(now func() int64) *Bank { return &Bank{now: now, more: make(chan struct{}, 1)} }

func (b *Bank) add(m *Meter) *Meter {
	m.bank, m.tally = b, &b.tallies[len(b.meters)%maxTallies]
	b.meters = append(b.meters, m)
	return m
}

// Arrived counts the distinct packets of this trial at all meters.
func (b *Bank) Arrived() uint64 { return b.arrived.Load() }

// More signals that Arrived may have grown.
func (b *Bank) More() <-chan struct{} { return b.more }

func (b *Bank) announce(packets uint64) {
	b.arrived.Add(packets)
	select {
	case b.more <- struct{}{}:
	default:
	}
}

// Read moves all that was measured since the last Read into r, with one
// sample of jitter for each stream that has had a packet since.
func (b *Bank) Read(r *Reading) {
	for _, m := range b.meters {
		m.tally.Lock()
		for s := range m.all {
			if s.received > max(s.sampled, 1) {
				s.sampled = s.received
				r.Jitter.Add(s.Jitter())
			}
		}
		m.tally.Unlock()
	}
	for i := range b.tallies {
		t := &b.tallies[i]
		t.Lock()
		r.Take(&t.Reading)
		t.Unlock()
	}
}

// Restart forgets all, and from now on ignores the packets of other trials.
func (b *Bank) Restart(trial uint8) {
	for _, m := range b.meters {
		m.tally.Lock()
		m.tally.trial, m.tally.Reading = trial, Reading{}
		for s := range m.all {
			s.restart()
		}
		m.tally.Unlock()
	}
	b.arrived.Store(0)
	b.Probes.restart()
}

// Drain waits until expected packets have arrived, or none has for the time silence.
func (b *Bank) Drain(expected uint64, silence time.Duration) {
	timer := time.NewTimer(silence)
	defer timer.Stop()
	for seen := b.Arrived(); seen < expected; {
		select {
		case <-b.more:
		case <-timer.C:
			return
		}
		if now := b.Arrived(); now > seen {
			seen = now
			timer.Reset(silence)
		}
	}
}

// stamped notes what only a packet of our own generator can tell.
func (t *tally) stamped(stamp *synth.Stamp, medium mc.Medium, latency int64) {
	t.Latency[medium].Add(time.Duration(latency))
	if stamp.Opens() {
		t.Opening.Add(time.Duration(latency))
	}
}
