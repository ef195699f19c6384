package trace

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mc"
)

func TestAFullTraceTakesNoMoreAndEndsEveryWait(t *testing.T) {
	for size, fit := range map[int]int{12: maxEntries, 1 << 16: maxOctets >> 16} {
		tr := New()
		tr.External("product")
		waited := make(chan *Entry)
		go func() { waited <- tr.Await(t.Context(), Indication("ann", mc.FloorGranted)) }()
		m := edge.Message{Interface: edge.SIP, Src: netip.MustParseAddrPort("127.0.0.1:1"), Bytes: make([]byte, size)}
		for range fit {
			tr.Received("server", m)
		}
		if err := tr.Overflow(); err != nil {
			t.Fatalf("at the limit: %v", err)
		}
		tr.Received("server", m)
		tr.Indicated("ann", mc.Indication{Kind: mc.FloorGranted})
		if err := tr.Overflow(); err == nil || !strings.Contains(err.Error(), "product sent the most") || int(tr.Now()) != fit || <-waited != nil {
			t.Errorf("%d entries, %v", tr.Now(), err)
		}
		if n := testing.AllocsPerRun(10, func() { tr.Received("server", m) }); n > 0 {
			t.Errorf("%v allocations for a message past the limit", n)
		}
	}
}

func TestAWaitTestsEachEntryOnce(t *testing.T) {
	const entries = 2000
	tr, tested := New(), 0
	go func() {
		for range entries {
			tr.Indicated("ann", mc.Indication{Kind: mc.MediaRendered})
		}
	}()
	last := tr.Await(t.Context(), Any("the last", func(e *Entry) bool { tested++; return e.Index == entries-1 }))
	if rest, _ := tr.snapshot(Mark(last.Index)); tested != entries || len(rest) != 1 {
		t.Errorf("%d tests of %d entries; a wait after the last would start %d before the end", tested, entries, len(rest))
	}
}
