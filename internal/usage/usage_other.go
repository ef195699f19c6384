//go:build !linux || portable

package usage

import "time"

var epoch = time.Now()

func threadTime() time.Duration { return time.Since(epoch) }

// CPU returns 0: it is not known.
func CPU() time.Duration { return 0 }

// PeakMemory returns 0: it is not known.
func PeakMemory() uint64 { return 0 }
