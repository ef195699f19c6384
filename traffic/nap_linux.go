package traffic

import (
	"time"

	"golang.org/x/sys/unix"
)

// nap sleeps for d or less. Go's timers take a millisecond at the least
// (golang/go#44343), which would show as latency, so short waits go to the kernel.
func nap(d time.Duration) {
	const coarse = 2 * time.Millisecond
	if d > coarse {
		time.Sleep(min(d-coarse/2, longestNap))
		return
	}
	wait := unix.NsecToTimespec(int64(d))
	_ = unix.Nanosleep(&wait, nil) // a signal only ends it early
}
