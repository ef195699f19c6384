//go:build !linux

package traffic

import "time"

// nap sleeps for d or less.
func nap(d time.Duration) { time.Sleep(min(d, longestNap)) }
