package mb2c

import (
	"sync/atomic"
	"time"
)

// Heartbeat is the bit of Feature-List 1 for a GAR that has only a Restart-Counter.
const Heartbeat = 1

var (
	counterEpoch = time.Date(2026, time.January, 1, 0, 0, 0, 0, time.UTC)
	lastCounter  atomic.Uint32
)

// NewRestartCounter returns the Restart-Counter of a node that starts now
// (TS 23.007). It is the time in quarter seconds, so it grows with nothing stored.
func NewRestartCounter() uint32 {
	for {
		last := lastCounter.Load()
		if next := max(last+1, uint32(max(time.Since(counterEpoch), 0)/(time.Second/4))); lastCounter.CompareAndSwap(last, next) {
			return next
		}
	}
}
