//go:build !linux || portable

package nap

import "time"

// Timer serves one goroutine. The zero value is ready for use.
type Timer struct{}

// Sleep waits for d, as exactly as Go's timers can.
func (*Timer) Sleep(d time.Duration) { time.Sleep(d) }

// Close frees the timer.
func (*Timer) Close() {}
