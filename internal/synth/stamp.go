package synth

import (
	"encoding/binary"
	"time"
)

// The stamp stands in the speech bits or the slice, and ends one octet before
// the packet does. So it is found without reading any header, even in a tunnel.
//
//	magic (32) | trial (8) | opens a burst (8) | probe (16) | stream (32) | SSRC (32) | number (64) | due (64)
const (
	stampLen = 32
	tailLen  = stampLen + 1
	magic    = 0x6d626d73 // "mbms"

	trialOffset  = 4
	opensOffset  = 5
	probeOffset  = 6
	streamOffset = 8
	ssrcOffset   = 12
	numberOffset = 16
	dueOffset    = 24
)

// Stamp points into a packet.
type Stamp [stampLen]byte

// StampOf returns nil for a packet that has none.
func StampOf(packet []byte) *Stamp {
	if len(packet) < HeaderLen+tailLen {
		return nil
	}
	if s := (*Stamp)(packet[len(packet)-tailLen:]); binary.BigEndian.Uint32(s[:]) == magic {
		return s
	}
	return nil
}

// Trial tells apart the runs that share one set-up.
func (s *Stamp) Trial() uint8 { return s[trialOffset] }

// Opens reports whether the packet is the first of a talk burst.
func (s *Stamp) Opens() bool { return s[opensOffset] != 0 }

// Probe is not 0 for the few packets that are timed at each hop.
func (s *Stamp) Probe() uint16 { return binary.BigEndian.Uint16(s[probeOffset:]) }

// Stream is the number of the call, whoever talks.
func (s *Stamp) Stream() uint32 { return binary.BigEndian.Uint32(s[streamOffset:]) }

// SSRC is what the RTP header had when it was sent.
func (s *Stamp) SSRC() uint32 { return binary.BigEndian.Uint32(s[ssrcOffset:]) }

// Number counts the stream's packets from 0. Unlike the RTP sequence number it never wraps.
func (s *Stamp) Number() int64 { return int64(binary.BigEndian.Uint64(s[numberOffset:])) }

// Due is when the packet was planned to leave, by a Clock.
func (s *Stamp) Due() int64 { return int64(binary.BigEndian.Uint64(s[dueOffset:])) }

// Clock gives nanoseconds since 1970 that never step.
type Clock struct {
	epoch time.Time
	base  int64
}

// NewClock returns a clock that agrees with the system's now.
func NewClock() Clock {
	now := time.Now()
	return Clock{now, now.UnixNano()}
}

// Now returns the time.
func (c Clock) Now() int64 { return c.base + int64(time.Since(c.epoch)) }
