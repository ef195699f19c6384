package packet

import "slices"

const (
	maxDirections  = 1 << 14
	maxStreamBytes = 16 << 20 // over all directions

	// How much may wait in one direction behind a hole, before the hole counts as a gap.
	maxWaitingBytes    = 1 << 20
	maxWaitingSegments = 1024
	// maxUnplaced is how many segments may wait for one that starts a message, where no SYN was seen.
	maxUnplaced = 16
	// farBehind is more than a sender goes back to retransmit, so such a segment is of a new connection.
	farBehind = 1 << 26
)

// Receiver takes one direction of a TCP connection, in order.
type Receiver interface {
	// Data must copy what it keeps of b. at is the frame that made b available.
	Data(b []byte, at Seen)
	// Gap says that octets are missing from the capture.
	Gap(octets int, at Seen)
	// End is the last call. closed says that the sender has closed, and all before that was passed on.
	End(closed bool)
	// Held returns how many octets the receiver keeps.
	Held() int
	// Deaf reports whether the receiver wants no more.
	Deaf() bool
}

// Connections puts TCP segments in order. Where they overlap, the first to be passed on stands.
type Connections struct {
	accept     func(f Flow, fromStart bool) Receiver
	starts     func([]byte) bool
	directions *Table[Flow, *direction]
	held       int
}

// NewConnections returns an assembler that asks accept for the receiver of each
// direction. starts tells whether a segment is a good place to join a stream.
func NewConnections(accept func(f Flow, fromStart bool) Receiver, starts func([]byte) bool) *Connections {
	c := &Connections{accept: accept, starts: starts}
	c.directions = NewTable(maxDirections, func(_ Flow, d *direction) {
		c.held -= d.counted
		d.flush()
	})
	return c
}

// Add takes a segment. It keeps no reference to s.Payload.
func (c *Connections) Add(s Segment, at Seen) {
	if back, ok := c.directions.Peek(s.Reverse()); ok && s.ACK {
		back.acknowledged(s.Ack)
		c.recount(back)
	}
	p := piece{s.Seq, s.Payload, s.Missing, s.FIN, at}
	if s.SYN {
		p.seq++
	}
	if s.RST || !s.SYN && !s.FIN && p.size() == 0 {
		return
	}
	d, ok := c.directions.Get(s.Flow)
	if !ok || s.SYN && (!d.placed || p.seq != d.first) || d.placed && int32(p.seq-d.next) < -farBehind {
		c.directions.Remove(s.Flow)
		d = &direction{to: c.accept(s.Flow, s.SYN), fromStart: s.SYN, placed: s.SYN, first: p.seq, next: p.seq}
		c.directions.Add(s.Flow, d)
	}
	if d.to.Deaf() {
		return
	}
	if d.placed && !d.fromStart {
		c.passEarlier(s.Flow, d, p)
	}
	d.add(p, c.starts)
	c.recount(d)
	for c.held > maxStreamBytes {
		c.directions.RemoveOldest()
	}
}

// Close passes on what waits behind holes, and ends every receiver.
func (c *Connections) Close() { empty(c.directions) }

func (c *Connections) recount(d *direction) {
	held := d.waitingBytes + d.to.Held()
	c.held, d.counted = c.held+held-d.counted, held
}

// passEarlier gives a receiver of its own to data from before the point where the stream was joined.
func (c *Connections) passEarlier(f Flow, d *direction, p piece) {
	before := int(int32(d.first - p.seq))
	if before <= 0 || d.passed > farBehind {
		return
	}
	if before <= p.size() {
		d.first = p.seq
	}
	r := c.accept(f, false)
	r.Data(p.data[:min(before, len(p.data))], p.at)
	r.End(false)
}

type piece struct {
	seq     uint32
	data    []byte
	missing int
	fin     bool
	at      Seen
}

func (p piece) size() int { return len(p.data) + p.missing }

type direction struct {
	to          Receiver
	fromStart   bool
	placed      bool // first and next are known
	ended       bool
	first, next uint32
	passed      int64
	latest      Seen // of what was passed on

	waiting               []piece // by sequence number
	waitingBytes, counted int
}

func (d *direction) add(p piece, starts func([]byte) bool) {
	if d.placed && int32(p.seq-d.next) <= 0 {
		d.pass(p)
	} else {
		d.hold(p)
	}
	if !d.placed && (starts(p.data) || len(d.waiting) > maxUnplaced) {
		d.place()
	}
	d.drain()
	for d.waitingBytes > maxWaitingBytes || len(d.waiting) > maxWaitingSegments {
		d.skipHole()
	}
}

func (d *direction) hold(p piece) {
	i := len(d.waiting)
	for i > 0 && int32(d.waiting[i-1].seq-p.seq) > 0 {
		i--
	}
	if i > 0 && d.waiting[i-1].seq == p.seq && len(d.waiting[i-1].data) >= p.size() && !p.fin {
		return // a retransmission
	}
	p.data = slices.Clone(p.data)
	d.waiting = slices.Insert(d.waiting, i, p)
	d.waitingBytes += len(p.data) + pieceOverhead
}

func (d *direction) place() { d.placed, d.first, d.next = true, d.waiting[0].seq, d.waiting[0].seq }

func (d *direction) drain() {
	for d.placed && len(d.waiting) > 0 && int32(d.waiting[0].seq-d.next) <= 0 {
		p := d.waiting[0]
		d.waiting[0] = piece{}
		if d.waiting = d.waiting[1:]; len(d.waiting) == 0 {
			d.waiting = nil
		}
		d.waitingBytes -= len(p.data) + pieceOverhead
		d.pass(p)
	}
}

// pass hands on what is new of a piece that starts at or before next.
func (d *direction) pass(p piece) {
	old := int(d.next - p.seq)
	if d.ended || old < 0 || old > p.size() || old == p.size() && !p.fin {
		return
	}
	if p.at.Frame > d.latest.Frame {
		d.latest = p.at
	}
	if old < len(p.data) {
		d.to.Data(p.data[old:], d.latest)
	}
	if missing := min(p.missing, p.size()-old); missing > 0 {
		d.to.Gap(missing, d.latest)
	}
	d.next += uint32(p.size() - old)
	d.passed += int64(p.size() - old)
	if p.fin {
		d.ended = true
		d.to.End(true)
	}
}

// skipHole gives up on the octets before the first piece that waits.
func (d *direction) skipHole() {
	p := d.waiting[0]
	if !d.placed {
		d.place()
	} else if !d.ended {
		d.to.Gap(int(p.seq-d.next), p.at)
	}
	d.next = p.seq
	d.drain()
}

// acknowledged skips the holes that the peer has had, since they will not be sent again.
func (d *direction) acknowledged(ack uint32) {
	for len(d.waiting) > 0 && int32(ack-d.waiting[0].seq) >= 0 && (d.placed || ack != d.waiting[0].seq) {
		d.skipHole()
	}
}

func (d *direction) flush() {
	for len(d.waiting) > 0 {
		d.skipHole()
	}
	if !d.ended {
		d.to.End(false)
	}
}
