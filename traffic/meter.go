package traffic

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/mbmslab/mbmslab/internal/sequence"
	"github.com/mbmslab/mbmslab/internal/udp"
)

// counts is what a meter has seen.
type counts struct {
	received, duplicates, reordered, unexpected uint64
	last                                        int64 // when the latest packet came
}

// arrivals counts the distinct packets at all meters, and wakes whoever waits for more.
type arrivals struct {
	count atomic.Uint64
	more  chan struct{}
}

func newArrivals() *arrivals { return &arrivals{more: make(chan struct{}, 1)} }

func (a *arrivals) add(n uint64) {
	a.count.Add(n)
	select {
	case a.more <- struct{}{}:
	default:
	}
}

// stream is one talker's packets at one meter.
type stream struct {
	*sequence.Window
	received uint64
}

// meter measures the streams that reach one bearer or one unicast address.
type meter struct {
	clock    clock
	arrivals *arrivals

	mu      sync.Mutex
	streams map[uint32]*stream
	counts  counts
	latency histogram
	packets [][]byte // scratch of measureBatch
}

func newMeter(c clock, a *arrivals) *meter {
	return &meter{clock: c, arrivals: a, streams: map[uint32]*stream{}, latency: newHistogram()}
}

// expect adds a stream. A packet more than window places late counts as lost and unexpected.
func (m *meter) expect(ssrc uint32, window int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.streams[ssrc] = &stream{Window: sequence.NewWindow(window)}
}

// measureBatch is measure for the one socket that a meter may have.
func (m *meter) measureBatch(batch udp.Batch) {
	m.packets = m.packets[:0]
	for b := range batch.Packets {
		m.packets = append(m.packets, b)
	}
	m.measure(m.packets)
}

func (m *meter) measure(packets [][]byte) {
	now := m.clock.now()
	m.mu.Lock()
	defer m.mu.Unlock()
	before := m.counts.received
	var runDue, run int64 // packets that were due together are recorded together
	for _, b := range packets {
		ssrc, number, due, ok := readPacket(b)
		s := m.streams[ssrc]
		if !ok || s == nil {
			m.counts.unexpected++
			continue
		}
		switch s.Observe(number) {
		case sequence.Duplicate:
			m.counts.duplicates++
			continue
		case sequence.TooOld:
			m.counts.unexpected++
			continue
		case sequence.Reordered:
			m.counts.reordered++
		case sequence.InOrder:
		}
		if due != runDue {
			m.latency.add(time.Duration(now-runDue), run)
			runDue, run = due, 0
		}
		run++
		s.received++
		m.counts.received++
	}
	m.latency.add(time.Duration(now-runDue), run)
	m.counts.last = now
	m.arrivals.add(m.counts.received - before)
}

func (m *meter) receivedOf(ssrc uint32) uint64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.streams[ssrc].received
}

// addTo adds the meter's figures to the totals.
func (m *meter) addTo(total *counts, latency histogram) {
	m.mu.Lock()
	defer m.mu.Unlock()
	c := m.counts
	*total = counts{total.received + c.received, total.duplicates + c.duplicates, total.reordered + c.reordered, total.unexpected + c.unexpected, max(total.last, c.last)}
	latency.Merge(m.latency.Histogram)
}
