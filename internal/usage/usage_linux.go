//go:build linux && !portable

package usage

import (
	"time"

	"golang.org/x/sys/unix"
)

func threadTime() time.Duration { return read(unix.CLOCK_THREAD_CPUTIME_ID) }

// CPU returns the CPU time of the process so far, or 0 if it is not known.
func CPU() time.Duration { return read(unix.CLOCK_PROCESS_CPUTIME_ID) }

func read(clock int32) time.Duration {
	var t unix.Timespec
	_ = unix.ClockGettime(clock, &t) // fails only for an unknown clock
	return time.Duration(t.Nano())
}

// PeakMemory returns the most bytes that the process has had resident, or 0 if it is not known.
func PeakMemory() uint64 {
	var r unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_SELF, &r) // fails only for a bad argument
	return uint64(r.Maxrss) << 10
}
