package inspect

import (
	"hash/maphash"
	"net/netip"
	"time"

	"github.com/mbmslab/mbmslab/internal/capture"
	"github.com/mbmslab/mbmslab/internal/packet"
)

const (
	// copyDelay is how long a packet may take from one capture point to another.
	copyDelay = time.Second
	// stackDelay is how long it takes between stacked interfaces, which only time tells apart.
	stackDelay = 50 * time.Microsecond
	// generationSize packets at least are remembered, and twice as many at most.
	generationSize = 1 << 16
)

type sighting struct {
	point uint64
	time  int64
}

// copies finds the packets that are in a capture again only because they passed
// a second capture point. One that comes again at the first point is a real duplicate.
type copies struct {
	seed        maphash.Seed
	recent, old map[uint64]sighting
}

func newCopies() *copies {
	return &copies{maphash.MakeSeed(), map[uint64]sighting{}, map[uint64]sighting{}}
}

func (c *copies) isCopy(p packet.IP, point capture.Point, at time.Time) bool {
	key := c.identify(p)
	first, ok := c.recent[key]
	if !ok {
		first, ok = c.old[key]
	}
	delay := time.Duration(at.UnixNano() - first.time).Abs()
	if ok && (first.point != point.ID && delay <= copyDelay || point.Blurred && delay <= stackDelay) {
		return true
	}
	if len(c.recent) == generationSize {
		c.recent, c.old = c.old, c.recent
		clear(c.recent)
	}
	c.recent[key] = sighting{point.ID, at.UnixNano()}
	return false
}

// identify leaves out what changes on the way: the hop limit, and the checksum that offload fills in.
func (c *copies) identify(p packet.IP) uint64 {
	const udpChecksumAt = 6
	type identity struct {
		src, dst   netip.Addr
		id, offset uint32
		head, rest uint64
	}
	split := min(udpChecksumAt, len(p.Payload))
	head, rest := p.Payload[:split], p.Payload[min(split+2, len(p.Payload)):]
	return maphash.Comparable(c.seed, identity{p.Src, p.Dst, p.ID, uint32(p.Offset), maphash.Bytes(c.seed, head), maphash.Bytes(c.seed, rest)})
}
