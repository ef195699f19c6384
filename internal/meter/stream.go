package meter

import (
	"time"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/sequence"
)

// Stream is what one meter has seen of one stream.
type Stream struct {
	window          sequence.Window
	lowest, highest int64
	received        uint64
	transit         int64 // of the latest packet, in nanoseconds and with any offset between the clocks
	jitter16        int64 // 16 times the estimate, as in RFC 3550 A.8
	size            int32 // that its packets must have; 0 at an open meter
	payloadType     uint8
	Medium          mc.Medium

	Duplicates, Reordered uint64
	SSRC                  uint32 // at an open meter
	timestamp             uint32 // of the latest packet with no stamp
	origin                int64  // when the first of those came
	ticks                 int64  // since then, unwrapped
	sampled               uint64 // received, at the last sample of jitter
}

// Received counts the distinct packets.
func (s *Stream) Received() uint64 { return s.received }

// Span counts the numbers from the lowest seen to the highest.
func (s *Stream) Span() uint64 {
	if s.received == 0 {
		return 0
	}
	return uint64(s.highest-s.lowest) + 1
}

// Reached reports whether the packet with this number has come, or a later one.
func (s *Stream) Reached(number int64) bool { return s.received > 0 && s.highest >= number }

// Jitter is the interarrival jitter of RFC 3550 6.4.1.
func (s *Stream) Jitter() time.Duration { return time.Duration(s.jitter16 >> 4) }

func (s *Stream) restart() {
	s.window.Reset()
	*s = Stream{window: s.window, size: s.size, payloadType: s.payloadType, Medium: s.Medium}
}

// observe reports whether the packet is new. transit is its arrival less its sending.
func (s *Stream) observe(c *Counts, number, transit int64) bool {
	if s.window.Follow(number) {
		s.highest = number
	} else if !s.observeIrregular(c, number, transit) {
		return false
	}
	change := transit - s.transit
	s.jitter16 += max(change, -change) - (s.jitter16+8)>>4
	s.transit = transit
	s.received++
	c.Received++
	return true
}

func (s *Stream) observeIrregular(c *Counts, number, transit int64) bool {
	switch s.window.Observe(number) {
	case sequence.Duplicate:
		s.Duplicates++
		c.Duplicates++
		return false
	case sequence.TooOld:
		c.Unexpected++
		return false
	case sequence.Reordered:
		s.Reordered++
		c.Reordered++
	case sequence.InOrder:
	}
	before := s.Span()
	if s.received == 0 {
		s.lowest, s.highest, s.transit = number, number, transit
	}
	s.lowest, s.highest = min(s.lowest, number), max(s.highest, number)
	c.Missing += s.highest - s.lowest - int64(before)
	return true
}
