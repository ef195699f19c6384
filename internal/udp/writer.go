package udp

import "net/netip"

const (
	arenaSize  = 256 << 10
	maxPackets = 4096
	trainSlots = 256
)

// Writer gathers packets and sends them in few system calls. Packets for one
// destination keep their order. It serves one goroutine at a time.
type Writer struct {
	conn    *Conn
	arena   []byte
	packets []packet
	trains  []train
	// open remembers a train for each hash of a destination. A collision only starts a new train.
	open [trainSlots]int32
	sys  sender
}

type packet struct {
	start, size int32
	train, next int32 // next is the train's next packet, or 0
}

// train is a run of packets that the kernel can segment: one destination, one size.
type train struct {
	to          netip.AddrPort
	size        int32
	first, last int32
}

// NewWriter returns a writer on c.
func (c *Conn) NewWriter() *Writer {
	w := &Writer{conn: c}
	if c.options.Bulk {
		w.arena = touched(arenaSize)[:0]
		w.packets = make([]packet, 0, maxPackets)
		w.trains = make([]train, 0, maxPackets)
	}
	return w
}

// Full reports whether a packet of this size needs a Flush first.
func (w *Writer) Full(size int) bool {
	return len(w.arena)+size > arenaSize || len(w.packets) == maxPackets
}

// Next queues a packet and returns its bytes, to be filled before the next call.
func (w *Writer) Next(to netip.AddrPort, size int) []byte {
	if w.Full(size) {
		w.Flush()
	}
	start, index := len(w.arena), int32(len(w.packets))
	if start+size <= cap(w.arena) {
		w.arena = w.arena[:start+size]
	} else {
		w.arena = append(w.arena, make([]byte, size)...)
	}
	address := to.Addr().As16()
	slot := &w.open[uint8(to.Port())^uint8(to.Port()>>8)*7^address[15]*31]
	if int(*slot) < len(w.trains) && w.trains[*slot].to == to && w.trains[*slot].size == int32(size) {
		t := &w.trains[*slot]
		w.packets[t.last].next, t.last = index, index
	} else {
		*slot = int32(len(w.trains))
		w.trains = append(w.trains, train{to, int32(size), index, index})
	}
	w.packets = append(w.packets, packet{start: int32(start), size: int32(size), train: *slot})
	return w.arena[start:]
}

// Queued yields the packets that wait, in the order of Next.
func (w *Writer) Queued(yield func([]byte, netip.AddrPort) bool) {
	for _, p := range w.packets {
		if !yield(w.arena[p.start:][:p.size], w.trains[p.train].to) {
			return
		}
	}
}

// Flush sends what waits. What the kernel refuses is counted in Stats.
func (w *Writer) Flush() {
	if len(w.packets) > 0 {
		w.send()
		w.Discard()
	}
}

// Discard drops what waits.
func (w *Writer) Discard() {
	w.arena, w.packets, w.trains = w.arena[:0], w.packets[:0], w.trains[:0]
	clear(w.open[:]) // a stale index could name an older train of the same destination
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
