package generator

import (
	"math/bits"
	"time"
)

// lane gives its streams a turn each, round and round: turns of them in each
// period, evenly spread. Turn k is due at start + k*period/turns, exactly.
type lane struct {
	streams []*Stream
	place   int
	// wholeFrames makes a turn a frame, as in real time. Otherwise it is one packet.
	wholeFrames bool

	due  int64
	left uint64 // turns
	// A step is whole + part/turns nanoseconds. The parts are carried over, so nothing drifts or overflows.
	whole              int64
	part, turns, carry uint64
}

func newLane(streams []*Stream, start int64, turns uint64, period, d time.Duration) *lane {
	return &lane{
		streams: streams, due: start, left: max(Scale(uint64(d), turns, uint64(period)), 1),
		whole: int64(uint64(period) / turns), part: uint64(period) % turns, turns: turns,
	}
}

// take returns the stream whose turn it is, and when that is due.
func (l *lane) take() (*Stream, int64) {
	s, due := l.streams[l.place], l.due
	if l.place++; l.place == len(l.streams) {
		l.place = 0
	}
	l.left--
	l.due += l.whole
	if l.carry += l.part; l.carry >= l.turns {
		l.due, l.carry = l.due+1, l.carry-l.turns
	}
	return s, due
}

// owed returns how many packets the turns that are left would give, on average.
func (l *lane) owed() uint64 {
	if !l.wholeFrames {
		return l.left
	}
	format := l.streams[0].Format
	return Scale(l.left, format.PacketsASecond()*uint64(format.FrameTime), uint64(time.Second))
}

// Scale returns a*b/c with no overflow in between.
func Scale(a, b, c uint64) uint64 {
	hi, lo := bits.Mul64(a, b)
	quotient, _ := bits.Div64(hi, lo, c)
	return quotient
}
