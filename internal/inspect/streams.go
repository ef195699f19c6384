package inspect

import (
	"cmp"
	"slices"

	"github.com/mbmslab/mbmslab/internal/packet"
	"github.com/mbmslab/mbmslab/internal/sequence"
	"github.com/mbmslab/mbmslab/reports"
)

const (
	maxStreams = 1 << 16

	// A window grows with its stream, up to all that 16 bits can place behind the highest number.
	firstWindow = 1 << 9
	fullWindow  = 1 << 15
	windowStep  = 8
	// windowBudget is the size of all grown windows together, in numbers: 32 MiB.
	windowBudget = 1 << 28
)

type streamKey struct {
	hop
	ssrc uint32
}

// streams keeps the statistics of each SSRC on each hop.
type streams struct {
	tracked   map[streamKey]*stream
	probation *packet.Table[streamKey, []rtpHeader]
	spare     int64 // of windowBudget

	untracked, firstUntracked int64
}

func newStreams() streams {
	return streams{tracked: map[streamKey]*stream{}, probation: packet.NewTable[streamKey, []rtpHeader](tableSize, nil), spare: windowBudget}
}

func (s *streams) has(key streamKey) bool { return s.tracked[key] != nil }

func (s *streams) count(key streamKey, p rtpHeader) {
	st := s.tracked[key]
	if st == nil && len(s.tracked) == maxStreams {
		s.untracked, s.firstUntracked = s.untracked+1, cmp.Or(s.firstUntracked, p.Frame)
		return
	} else if st == nil {
		st = &stream{
			order: len(s.tracked), window: sequence.NewWindow(firstWindow), size: firstWindow,
			first: p, lowest: int64(p.seq), highest: int64(p.seq), highestTimestamp: p.timestamp,
		}
		s.tracked[key] = st
	}
	n := st.extend(p)
	for st.size < fullWindow && max(st.highest, n)-min(st.lowest, n) >= st.size && s.spare >= st.size*windowStep {
		st.grow()
		s.spare -= st.size
	}
	st.observe(n, p)
}

func (s *streams) results() []reports.Stream {
	results := make([]reports.Stream, len(s.tracked))
	for key, st := range s.tracked {
		results[st.order] = reports.Stream{
			SSRC: key.ssrc, Path: key.path(ofMedia), PayloadType: st.first.payloadType,
			FirstFrame: st.first.Frame, LastFrame: st.last.Frame, Seconds: st.last.Time.Sub(st.first.Time).Seconds(),
			Received: st.received, Lost: uint64(st.highest-st.lowest+1) - st.received,
			Duplicates: st.duplicates, Reordered: st.reordered, TooLate: st.tooLate,
		}
	}
	slices.SortStableFunc(results, func(a, b reports.Stream) int { return cmp.Compare(a.FirstFrame, b.FirstFrame) })
	return results
}

type stream struct {
	order  int
	window *sequence.Window
	size   int64
	first  rtpHeader
	last   packet.Seen

	lowest, highest  int64
	highestTimestamp uint32
	ticks            int64 // of the RTP clock, from the first packet to the highest

	received, duplicates, reordered, tooLate uint64
}

// extend gives a packet its number. After an outage of over half the 16-bit range
// it would pass for a late one, but for a timestamp that has run on at the stream's pace.
func (st *stream) extend(p rtpHeader) int64 {
	const cycle, tolerance = 1 << 16, 0.1
	n := st.highest + int64(int16(p.seq-uint16(st.highest)))
	if n < st.highest && st.ticks > 0 {
		due := float64(st.ticks) / float64(st.highest-int64(st.first.seq)) * float64(n+cycle-st.highest)
		if passed := float64(int32(p.timestamp - st.highestTimestamp)); passed > due*(1-tolerance) && passed < due*(1+tolerance) {
			return n + cycle
		}
	}
	return n
}

// grow asks the old window for each number, which is the only way to read it.
func (st *stream) grow() {
	old := st.window
	st.size *= windowStep
	st.window = sequence.NewWindow(int(st.size))
	for n := st.lowest; n <= st.highest; n++ {
		if old.Observe(n) == sequence.Duplicate {
			st.window.Observe(n)
		}
	}
}

func (st *stream) observe(n int64, p rtpHeader) {
	st.last = p.Seen
	switch st.window.Observe(n) {
	case sequence.InOrder:
		st.received++
		st.ticks += int64(int32(p.timestamp - st.highestTimestamp))
		st.highest, st.highestTimestamp = n, p.timestamp
	case sequence.Reordered:
		st.received++
		st.reordered++
		st.lowest = min(st.lowest, n)
	case sequence.Duplicate:
		st.duplicates++
	case sequence.TooOld:
		st.tooLate++
	}
}
