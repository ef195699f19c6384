// Package nap sleeps for less than the millisecond that Go's timers take at
// the least (golang/go#44343), and leaves the core to other goroutines meanwhile.
package nap
