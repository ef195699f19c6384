//go:build linux && !portable

package usage

import (
	"testing"
	"time"
)

func TestOnlyWorkCounts(t *testing.T) {
	var working, sleeping Stopwatch
	before := CPU()
	working.Start()
	for began := threadTime(); threadTime()-began < 5*time.Millisecond; {
		working.Start() // which changes nothing
	}
	working.Stop()
	sleeping.Start()
	time.Sleep(100 * time.Millisecond)
	sleeping.Stop()
	if working.Total() < 5*time.Millisecond || working.Total() > CPU()-before || sleeping.Total() > 50*time.Millisecond || PeakMemory() < 1<<20 {
		t.Errorf("worked %v, slept %v, the process took %v and %d bytes", working.Total(), sleeping.Total(), CPU()-before, PeakMemory())
	}
}
