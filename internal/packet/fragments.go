package packet

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"
	"time"
)

const (
	maxDatagram      = 1 << 16
	maxAssemblies    = 4096
	maxFragmentBytes = 8 << 20
	pieceOverhead    = 64
	// fragmentLifetime is that of Linux. After it, the ID may be another datagram's.
	fragmentLifetime = 30 * time.Second
)

// Seen is when and where in a capture something was seen.
type Seen struct {
	Frame int64
	Time  time.Time
}

type fragmentKey struct {
	src, dst netip.Addr
	id       uint32
	protocol uint8 // of IPv4 only: IPv6 takes it from the first fragment
}

type assembly struct {
	pieces []IP // by offset
	held   int
	first  Seen // of the piece at offset 0
	latest time.Time
	// repeats says that the datagram was whole before, so stray copies of its fragments are no loss.
	repeats bool
}

// Fragments puts IP fragments together.
type Fragments struct {
	open *Table[fragmentKey, *assembly]
	held int
}

// NewFragments returns an assembler that passes to abandon the first fragment
// of each datagram that never becomes whole.
func NewFragments(abandon func(IP, Seen)) *Fragments {
	f := &Fragments{}
	f.open = NewTable(maxAssemblies, func(_ fragmentKey, a *assembly) {
		f.held -= a.held
		if len(a.pieces) == 0 || a.pieces[0].Offset > 0 || a.repeats {
			return
		}
		start := a.pieces[0]
		start.More = false
		ok := start.skipExtensions()
		if start.More = true; ok {
			abandon(start, a.first)
		}
	})
	return f
}

// Add takes a fragment, and returns the packet if that completes it. It keeps no reference to p.Payload.
func (f *Fragments) Add(p IP, at Seen) (IP, bool) {
	if p.end() > maxDatagram {
		return IP{}, false
	}
	key := fragmentKey{src: p.Src, dst: p.Dst, id: p.ID}
	if p.Src.Is4() {
		key.protocol = p.Protocol
	}
	a, ok := f.open.Get(key)
	if !ok || at.Time.Sub(a.latest).Abs() > fragmentLifetime || a.contradicts(p) {
		f.open.Remove(key)
		a = &assembly{}
		f.open.Add(key, a)
	}
	a.latest = at.Time
	f.held += a.insert(p, at)
	whole, ok := a.join()
	if ok {
		f.held -= a.held
		*a = assembly{latest: at.Time, repeats: true}
	}
	for f.held > maxFragmentBytes {
		f.open.RemoveOldest()
	}
	return whole, ok
}

// Close abandons what is still incomplete.
func (f *Fragments) Close() { empty(f.open) }

func (p IP) end() int { return p.Offset + len(p.Payload) + p.Missing }

func (a *assembly) find(p IP) (int, bool) {
	return slices.BinarySearchFunc(a.pieces, p, func(x, y IP) int { return cmp.Or(x.Offset-y.Offset, x.end()-y.end()) })
}

// contradicts reports whether p must belong to another datagram with the same ID.
func (a *assembly) contradicts(p IP) bool {
	i, found := a.find(p)
	return found && !bytes.Equal(a.pieces[i].Payload, p.Payload)
}

// insert returns by how much the assembly has grown.
func (a *assembly) insert(p IP, at Seen) int {
	i, found := a.find(p)
	if found {
		return 0
	}
	if p.Offset == 0 {
		a.first = at
	}
	p.Payload = slices.Clone(p.Payload)
	a.pieces = slices.Insert(a.pieces, i, p)
	a.held += len(p.Payload) + pieceOverhead
	return len(p.Payload) + pieceOverhead
}

func (a *assembly) join() (IP, bool) {
	last, covered := a.pieces[len(a.pieces)-1], 0
	if last.More {
		return IP{}, false
	}
	for _, piece := range a.pieces {
		if piece.Offset > covered {
			return IP{}, false
		}
		covered = max(covered, piece.end())
	}
	whole := a.pieces[0]
	whole.Payload, whole.More = make([]byte, 0, covered), false
	for _, piece := range a.pieces {
		// After a piece that the snap length has cut, no other fits on.
		if overlap := len(whole.Payload) - piece.Offset; overlap >= 0 && overlap < len(piece.Payload) {
			whole.Payload = append(whole.Payload, piece.Payload[overlap:]...)
		}
	}
	whole.Missing = covered - len(whole.Payload)
	ok := whole.skipExtensions()
	return whole, ok
}
