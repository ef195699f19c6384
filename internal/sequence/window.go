// Package sequence tells new packets from late ones and from copies.
package sequence

// Arrival is how a packet stands to those before it.
type Arrival uint8

// The kinds of arrival.
const (
	InOrder   Arrival = iota // higher than any so far
	Reordered                // new, but a higher one came first
	Duplicate
	TooOld // behind the window, so it cannot be told whether it is new
)

// Window remembers which of the latest numbers of one stream were seen.
type Window struct {
	bits    []uint64
	highest int64
	started bool
}

// NewWindow returns a window of at least size numbers.
func NewWindow(size int) *Window {
	words := 1
	for words*64 < size {
		words *= 2
	}
	w := &Window{bits: make([]uint64, words)}
	for i := 0; i < words; i += 512 {
		w.bits[i] = 1 // so that its pages are resident before the first packet, which clears it
	}
	return w
}

// Extend turns a 16-bit RTP sequence number into the nearest number that does not wrap.
func (w *Window) Extend(seq uint16) int64 {
	if !w.started {
		return int64(seq)
	}
	return w.highest + int64(int16(seq-uint16(w.highest)))
}

// Reset forgets all that was seen.
func (w *Window) Reset() { w.started = false }

// Follow is Observe for the common case, and small enough to be inlined. It
// reports false, having done nothing, unless n is the number after the highest.
func (w *Window) Follow(n int64) bool {
	if n != w.highest+1 || !w.started {
		return false
	}
	w.highest = n
	w.bits[int(n>>6)&(len(w.bits)-1)] |= 1 << (n & 63)
	return true
}

// Observe notes the packet with number n.
func (w *Window) Observe(n int64) Arrival {
	size := int64(len(w.bits)) * 64
	arrival := Reordered
	switch {
	case !w.started || n-w.highest >= size:
		clear(w.bits)
		w.highest, w.started, arrival = n, true, InOrder
	case n > w.highest:
		w.forget(w.highest+1, n+1)
		w.highest, arrival = n, InOrder
	case w.highest-n >= size:
		return TooOld
	}
	word, bit := w.place(n)
	if *word&bit != 0 {
		return Duplicate
	}
	*word |= bit
	return arrival
}

// forget clears the places of the numbers up to end, a word at a time, since a peer chooses the gap.
func (w *Window) forget(n, end int64) {
	for n < end {
		count := min(end-n, 64-n&63)
		word, _ := w.place(n)
		*word &^= ^uint64(0) >> (64 - count) << (n & 63)
		n += count
	}
}

func (w *Window) place(n int64) (*uint64, uint64) {
	return &w.bits[int(n>>6)&(len(w.bits)-1)], 1 << (n & 63)
}
