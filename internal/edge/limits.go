package edge

import (
	"cmp"
	"errors"
	"time"
)

// Limits bound what peers can make a host hold on TCP. A zero field takes its default.
type Limits struct {
	Connections int           // that one listener has open
	Patience    time.Duration // for the first message, for the rest of a message, and for a write
	Buffered    int64         // octets that all streams together hold beyond their own share
}

const (
	defaultPatience = 30 * time.Second
	defaultBuffered = 64 << 20

	// What a stream may hold, whatever the others do. Sending needs more, since a burst queues before it is written.
	receivingShare, sendingShare = 8 << 10, 128 << 10
	// maxUnsent is the backlog of one peer that does not read.
	maxUnsent = 4 << 20
	// closeLimit is how long Close waits for that backlog.
	closeLimit = time.Second
)

// defaultConnections has room for a large load run with each client on TCP.
var defaultConnections = map[Interface]int{SIP: 16384, HTTP: 4096, MB2C: 1024}

// Why a stream is given up.
var (
	ErrUnread    = errors.New("the peer does not read what it is sent")
	ErrNoBuffers = errors.New("too many connections hold unfinished messages")
)

func (l Limits) connections(iface Interface) int64 {
	return int64(cmp.Or(l.Connections, defaultConnections[iface]))
}

func (l Limits) patience() time.Duration { return cmp.Or(l.Patience, defaultPatience) }

// resize accounts for a buffer that changes its size, unless it grows and there is no room.
func (h *Host) resize(from, to, share int) bool {
	change := int64(max(to, share) - max(from, share))
	if h.buffered.Add(change) > cmp.Or(h.Limits.Buffered, defaultBuffered) && change > 0 {
		h.buffered.Add(-change)
		return false
	}
	return true
}
