package endurance

import (
	"flag"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mbmslab/mbmslab/internal/leak"
)

var soakTime = flag.Duration("soak", 0, "how long the soak churns; with none, for a few rounds")

const (
	// shortRounds is even, so that the clients end in the area whose bearer stays on the air.
	shortRounds = 4
	// A long soak has this many labs of each kind, and each makes at most one call in roundTime.
	copies    = 3
	roundTime = time.Second

	sampleRounds = 5
	// settledRounds is when transactions end as fast as they begin, since SIP keeps each for 32 s.
	settledRounds = 60
	// heapSlack is about 200 octets for each call of a ten-minute soak.
	heapSlack = 2 << 20
)

func liveHeap() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

// TestSoak is not parallel, since it counts what the whole process holds.
func TestSoak(t *testing.T) {
	var labs []*churn
	var static []uint32
	all := kinds
	if *soakTime > 0 {
		all = slices.Repeat(kinds, copies)
	}
	for _, k := range all {
		c := startChurn(t, k)
		labs, static = append(labs, c), append(static, c.freeOnBearer(t))
	}
	sockets, goroutines := leak.Sockets(), runtime.NumGoroutine()

	var calls atomic.Int64
	var churning sync.WaitGroup
	var heap []int
	var between sync.RWMutex // rounds, since what is allocated during a collection counts as live
	start := time.Now()
	for i, c := range labs {
		churning.Go(func() {
			for n := 0; n < max(shortRounds, int(*soakTime/roundTime)) && !t.Failed(); n++ {
				next := time.After(min(roundTime, *soakTime))
				between.RLock()
				if err := c.round(t.Context(), n); err != nil {
					t.Errorf("%s, round %d: %v", c.name, n, err)
				}
				between.RUnlock()
				if calls.Add(1); i == 0 && n >= settledRounds && n%sampleRounds == 0 {
					between.Lock()
					heap = append(heap, liveHeap())
					between.Unlock()
				}
				<-next
			}
		})
	}
	churning.Wait()
	t.Logf("%d calls in %v, each with a move to another bearer", calls.Load(), time.Since(start).Round(time.Second))
	if t.Failed() {
		return
	}
	checkFlat(t, heap)

	for _, c := range labs {
		check(t, c.logOut(t.Context()))
	}
	for i, c := range labs {
		c.checkCapacity(t, static[i])
	}
	eventually(t, func() string {
		if s, g := leak.Sockets(), runtime.NumGoroutine(); s > sockets || g > goroutines {
			return fmt.Sprintf("%d sockets and %d goroutines, from %d and %d", s, g, sockets, goroutines)
		}
		return ""
	})
}

// checkFlat compares the medians of the first and the last quarter of the samples.
func checkFlat(t *testing.T, heap []int) {
	quarter := len(heap) / 4
	if quarter < 3 {
		t.Log("too short to judge memory, which takes over two minutes")
		return
	}
	median := func(samples []int) int { return slices.Sorted(slices.Values(samples))[len(samples)/2] }
	first, last := median(heap[:quarter]), median(heap[len(heap)-quarter:])
	if t.Logf("the live heap went from %d to %d KiB", first>>10, last>>10); last > first+heapSlack {
		t.Errorf("it grew by more than %d KiB: %v", heapSlack>>10, heap)
	}
}
