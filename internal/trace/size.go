package trace

import (
	"cmp"
	"fmt"

	"github.com/mbmslab/mbmslab/internal/edge"
)

// These are far above a case of the suites, and above the signalling that a load run records.
const (
	maxEntries = 200_000
	maxOctets  = 64 << 20
)

// size is how full a trace is. One that has overflowed takes nothing more, so it has no holes.
type size struct {
	octets   int
	overflow error
}

func (t *Trace) fits(octets int, entries []*Entry) bool {
	if t.overflow == nil && (len(t.entries)+len(entries) > maxEntries || t.octets+octets > maxOctets) {
		t.overflow = fmt.Errorf("the trace overflowed its %d entries or %d MiB, and later messages were not seen; %s sent the most",
			maxEntries, maxOctets>>20, cmp.Or(t.busiest(), "a stranger"))
		t.wake()
	}
	t.octets += octets
	return t.overflow == nil
}

// busiest returns the sender that takes the largest share of the two limits.
func (t *Trace) busiest() (most edge.Role) {
	shares := map[edge.Role]int{}
	for _, e := range t.entries {
		if shares[e.From] += len(e.Bytes) + maxOctets/maxEntries; shares[e.From] > shares[most] {
			most = e.From
		}
	}
	return most
}

// Overflow says why the trace has stopped recording, or returns nil.
func (t *Trace) Overflow() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.overflow
}
