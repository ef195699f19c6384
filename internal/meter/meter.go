package meter

import (
	"encoding/binary"

	"github.com/mbmslab/mbmslab/internal/sequence"
	"github.com/mbmslab/mbmslab/internal/synth"
	"github.com/mbmslab/mbmslab/internal/udp"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
)

const (
	version2   = 0x80
	markerBit  = 0x80
	ssrcOffset = 8
)

// Meter measures the streams that reach one bearer or one socket.
type Meter struct {
	bank    *Bank
	tally   *tally
	stage   Stage
	packets [][]byte // scratch of MeasureBatch

	// A meter of calls knows its streams, by the number in their stamps.
	first   uint32
	streams []Stream

	open *sources // what an open meter has in their place
}

// Expect returns a meter for the streams from the number first on, which have these formats.
// A packet more than window places late counts as lost and unexpected.
func (b *Bank) Expect(at Stage, first uint32, formats []*synth.Format, window int) *Meter {
	m := &Meter{stage: at, first: first, streams: make([]Stream, len(formats))}
	for i, f := range formats {
		m.streams[i] = Stream{window: *sequence.NewWindow(window), size: int32(f.PacketLen), payloadType: sdp.PayloadTypes[f.Medium], Medium: f.Medium}
	}
	return b.add(m)
}

// MeasureBatch is Measure for the one socket that a meter may have.
func (m *Meter) MeasureBatch(batch udp.Batch) {
	packets := m.packets[:0]
	for i := range batch {
		for b := range batch[i].Packets {
			packets = append(packets, b)
		}
	}
	m.packets = packets
	m.Measure(packets)
}

// Measure takes packets that arrived together.
func (m *Meter) Measure(packets [][]byte) {
	now, t := m.bank.now(), m.tally
	t.Lock()
	defer t.Unlock()
	before := t.Received
	if m.open != nil {
		m.open.measure(t, packets, now)
	} else {
		m.measureCalls(packets, now)
	}
	if t.Received == before {
		return
	}
	if t.Last = now; t.First == 0 {
		t.First = now
	}
	m.bank.announce(t.Received - before)
}

func (m *Meter) measureCalls(packets [][]byte, now int64) {
	t := m.tally
	for _, b := range packets {
		stamp := synth.StampOf(b)
		if stamp == nil || stamp.Stream()-m.first >= uint32(len(m.streams)) {
			t.Unexpected++
			continue
		} else if stamp.Trial() != t.trial {
			continue
		}
		s := &m.streams[stamp.Stream()-m.first]
		if len(b) != int(s.size) || b[0] != version2 || b[1]&^markerBit != s.payloadType || binary.BigEndian.Uint32(b[ssrcOffset:]) != stamp.SSRC() {
			t.Unexpected++
			continue
		}
		if latency := now - stamp.Due(); s.observe(&t.Counts, stamp.Number(), latency) {
			t.Bytes += uint64(len(b))
			if t.stamped(stamp, s.Medium, latency); stamp.Probe() != 0 {
				m.bank.Probes.pass(stamp.Probe(), m.stage, now)
			}
		}
	}
}

// Stream returns a copy of what is known of an expected stream.
func (m *Meter) Stream(number uint32) Stream {
	m.tally.Lock()
	defer m.tally.Unlock()
	return m.streams[number-m.first]
}

// Streams returns copies of all, at an open meter in the order in which they began.
func (m *Meter) Streams() (streams []Stream) {
	m.tally.Lock()
	defer m.tally.Unlock()
	for s := range m.all {
		streams = append(streams, *s)
	}
	return streams
}

func (m *Meter) all(yield func(*Stream) bool) {
	streams := m.streams
	if m.open != nil {
		streams = m.open.streams
	}
	for i := range streams {
		if !yield(&streams[i]) {
			return
		}
	}
}
