package nap

import (
	"testing"
	"time"
)

func TestASleepNeverEndsEarly(t *testing.T) {
	var timer Timer
	defer timer.Close()
	for _, d := range []time.Duration{-1, 0, 50 * time.Microsecond, 0, 2 * time.Millisecond, 200 * time.Microsecond} {
		began := time.Now()
		if timer.Sleep(d); time.Since(began) < d {
			t.Errorf("slept %v of %v", time.Since(began), d)
		}
	}
}

func BenchmarkSleepOf100Microseconds(b *testing.B) {
	var timer Timer
	defer timer.Close()
	for b.Loop() {
		timer.Sleep(100 * time.Microsecond)
	}
}
