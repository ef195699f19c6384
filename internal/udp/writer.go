package udp

import (
	"encoding/binary"
	"net/netip"
)

const (
	arenaSize = 256 << 10
	maxRuns   = 4096
	slotBits  = 11
)

// Writer gathers packets and sends them in few system calls. Packets for one
// destination keep their order. It serves one goroutine at a time.
type Writer struct {
	conn   *Conn
	arena  []byte
	runs   []run
	trains []train
	// open has the latest train for each hash of a destination. A collision only starts a new train.
	open [1 << slotBits]int16
	// The last run is for this destination and size. With no run, the size is -1.
	to   netip.AddrPort
	size int
	sys  sender
}

// run is packets of one train that lie back to back in the arena. It ends where the next begins.
type run struct {
	start int32
	train int16
	next  int16 // the train's next run, or 0
}

// train is packets that the kernel can segment: one destination, one size.
type train struct {
	to          netip.AddrPort
	size        int32
	first, last int16
}

// NewWriter returns a writer on c.
func (c *Conn) NewWriter() *Writer {
	w := &Writer{conn: c, size: -1}
	if c.options.Bulk {
		w.arena = touched(arenaSize)[:0]
		w.runs = make([]run, 0, maxRuns)
		w.trains = make([]train, 0, maxRuns)
	}
	return w
}

// Full reports whether a packet of this size needs a Flush first.
func (w *Writer) Full(size int) bool {
	return len(w.arena)+size > arenaSize || len(w.runs) == maxRuns
}

// Next queues a packet, which must not be empty, and returns its bytes, to be filled before the next call.
func (w *Writer) Next(to netip.AddrPort, size int) []byte {
	if b := w.Extend(&to, size); b != nil {
		return b
	}
	if w.Full(size) {
		w.Flush()
	}
	w.startRun(to, size)
	start := len(w.arena)
	if start+size <= cap(w.arena) {
		w.arena = w.arena[:start+size]
	} else {
		w.arena = append(w.arena, make([]byte, size)...)
	}
	return w.arena[start:]
}

// Extend is Next for a packet like the one before it, if there is room. Otherwise it returns nil.
// It is small enough to be inlined.
func (w *Writer) Extend(to *netip.AddrPort, size int) []byte {
	start := len(w.arena)
	if size != w.size || start+size > cap(w.arena) || *to != w.to {
		return nil
	}
	w.arena = w.arena[:start+size]
	return w.arena[start:]
}

func (w *Writer) startRun(to netip.AddrPort, size int) {
	const golden = 0x9e3779b1 // Fibonacci hashing
	address, index := to.Addr().As16(), int16(len(w.runs))
	// A slot left from before the last flush names no train of this destination, or it would have been set again.
	slot := &w.open[(binary.BigEndian.Uint32(address[12:])*golden+uint32(to.Port()))*golden>>(32-slotBits)]
	if int(*slot) < len(w.trains) && w.trains[*slot].to == to && w.trains[*slot].size == int32(size) {
		t := &w.trains[*slot]
		w.runs[t.last].next, t.last = index, index
	} else {
		*slot = int16(len(w.trains))
		w.trains = append(w.trains, train{to, int32(size), index, index})
	}
	w.runs, w.to, w.size = append(w.runs, run{start: int32(len(w.arena)), train: *slot}), to, size
}

func (w *Writer) end(run int) int {
	if run+1 < len(w.runs) {
		return int(w.runs[run+1].start)
	}
	return len(w.arena)
}

// Queued yields the packets that wait, in the order of Next.
func (w *Writer) Queued(yield func([]byte, netip.AddrPort) bool) {
	for i, r := range w.runs {
		t := &w.trains[r.train]
		for b := w.arena[r.start:w.end(i)]; len(b) > 0; b = b[t.size:] {
			if !yield(b[:t.size], t.to) {
				return
			}
		}
	}
}

// Flush sends what waits. What the kernel refuses is counted in Stats.
func (w *Writer) Flush() {
	if len(w.arena) > 0 {
		w.send()
	}
	w.Discard()
}

// Discard drops what waits.
func (w *Writer) Discard() {
	w.arena, w.runs, w.trains, w.size = w.arena[:0], w.runs[:0], w.trains[:0], -1
}

// touched returns a buffer whose pages are resident: first-touch faults can
// stall a stage long enough to lose packets.
func touched(size int) []byte {
	b := make([]byte, size)
	for i := 0; i < size; i += 4096 {
		b[i] = 1
	}
	return b
}
