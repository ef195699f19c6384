// Package capacity is the ledger of one MBMS bearer that several calls and
// servers share (TS 23.280 10.7.3.9). It has no sockets and no clock.
package capacity

import (
	"slices"
	"sync"
)

// Key names a reservation: the server that holds it, and that server's name for it.
type Key struct{ Server, Reservation string }

// Grant is a reservation's share of the bearer.
type Grant struct {
	Stream uint32 // the same for all reservations of one group's call
	Sender bool   // true for exactly one of those
}

// stream is one call on the bearer. Its first holder is its sender.
type stream struct {
	id        uint32
	group     string
	bandwidth uint32
	holders   []Key
}

// Ledger never grants more than its capacity. It is safe for concurrent use.
type Ledger struct {
	mu      sync.Mutex
	free    uint32
	streams []*stream
}

// New returns the ledger of a bearer with this many bit/s.
func New(capacity uint32) *Ledger { return &Ledger{free: capacity} }

// Free returns the bit/s that are not reserved.
func (l *Ledger) Free() uint32 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.free
}

// Reserve holds bandwidth for a call. A repeat of a key gives its present grant
// and holds nothing more. Reservations that name the same group share one
// stream, whose bandwidth is held once. newStream numbers a stream if one is needed.
func (l *Ledger) Reserve(key Key, group string, bandwidth uint32, newStream func() uint32) (Grant, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if s := l.streamOf(key); s != nil {
		return Grant{s.id, s.holders[0] == key}, true
	}
	i := slices.IndexFunc(l.streams, func(s *stream) bool { return group != "" && s.group == group })
	s := &stream{group: group}
	if i >= 0 {
		s = l.streams[i]
	}
	// The stream must fit whichever of its holders becomes the sender.
	more := bandwidth - min(bandwidth, s.bandwidth)
	if bandwidth == 0 || more > l.free {
		return Grant{}, false
	}
	if i < 0 {
		for s.id = newStream(); slices.ContainsFunc(l.streams, func(other *stream) bool { return other.id == s.id }); {
			s.id = newStream()
		}
		l.streams = append(l.streams, s)
	}
	l.free, s.bandwidth, s.holders = l.free-more, s.bandwidth+more, append(s.holders, key)
	return Grant{s.id, len(s.holders) == 1}, true
}

// Release ends a reservation; one that is unknown is left at that. If it was the
// sender of a stream that others share, the one that has waited longest takes over.
func (l *Ledger) Release(key Key) (newSender Key, changed bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	s := l.streamOf(key)
	if s == nil {
		return Key{}, false
	}
	wasSender := s.holders[0] == key
	if s.holders = slices.DeleteFunc(s.holders, func(k Key) bool { return k == key }); len(s.holders) > 0 {
		return s.holders[0], wasSender
	}
	l.free += s.bandwidth
	l.streams = slices.DeleteFunc(l.streams, func(other *stream) bool { return other == s })
	return Key{}, false
}

// Streams returns how many calls the bearer carries.
func (l *Ledger) Streams() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.streams)
}

func (l *Ledger) streamOf(key Key) *stream {
	if i := slices.IndexFunc(l.streams, func(s *stream) bool { return slices.Contains(s.holders, key) }); i >= 0 {
		return l.streams[i]
	}
	return nil
}
