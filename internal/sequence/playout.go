package sequence

import (
	"maps"
	"slices"
)

// maxHeld bounds what waits behind a gap.
const maxHeld = 512

// Playout merges the copies of one RTP stream, from any number of paths, into
// one stream in order. What comes after a gap waits until that is filled or skipped.
type Playout struct {
	next    int64
	started bool
	held    map[int64][]byte
}

// Add takes a packet's payload, which it keeps, and returns those that can now be played.
func (p *Playout) Add(seq uint16, payload []byte) [][]byte {
	if !p.started {
		p.next, p.started, p.held = int64(seq), true, map[int64][]byte{}
	}
	n := p.next + int64(int16(seq-uint16(p.next)))
	if n < p.next {
		return nil // a copy, or too late
	}
	if p.held[n] = payload; len(p.held) > maxHeld {
		return p.Skip()
	}
	return p.ready()
}

// Waiting reports whether packets are held behind a gap.
func (p *Playout) Waiting() bool { return len(p.held) > 0 }

// Skip gives up on the first gap.
func (p *Playout) Skip() [][]byte {
	if p.Waiting() {
		p.next = slices.Min(slices.Collect(maps.Keys(p.held)))
	}
	return p.ready()
}

func (p *Playout) ready() (payloads [][]byte) {
	for payload, ok := p.held[p.next]; ok; payload, ok = p.held[p.next] {
		delete(p.held, p.next)
		payloads, p.next = append(payloads, payload), p.next+1
	}
	return payloads
}
