// Package usage tells what the process, and single goroutines in it, take of the machine.
package usage

import (
	"runtime"
	"sync/atomic"
	"time"
)

// Stopwatch adds up the CPU time of one goroutine between Start and Stop.
// Where the system has no clock for a thread's CPU time, it adds up elapsed time.
type Stopwatch struct {
	total   atomic.Int64
	began   time.Duration
	running bool
}

// Start ties the goroutine to its thread, whose clock is read. So call Stop before waiting for anything.
func (s *Stopwatch) Start() {
	if !s.running {
		runtime.LockOSThread()
		s.began, s.running = threadTime(), true
	}
}

// Stop does nothing unless the stopwatch runs.
func (s *Stopwatch) Stop() {
	if s.running {
		s.total.Add(int64(threadTime() - s.began))
		s.running = false
		runtime.UnlockOSThread()
	}
}

// Total is the time up to the last Stop. Any goroutine may ask.
func (s *Stopwatch) Total() time.Duration { return time.Duration(s.total.Load()) }
