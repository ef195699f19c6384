package backhaul

import (
	"net/netip"
	"testing"

	"github.com/mbmslab/mbmslab/internal/mbms"
)

func FuzzClaim(f *testing.F) {
	const claim = claimPrefix + "\x00\x07"
	f.Add([]byte(claim))
	f.Fuzz(func(t *testing.T, b []byte) {
		h := &Hub{cells: map[mbms.ServiceArea][]netip.AddrPort{7: nil}}
		if h.claim(b, netip.AddrPort{}); len(h.cells) != 1 || (h.cells[7] != nil) != (string(b) == claim) {
			t.Fatalf("got %v", h.cells)
		}
	})
}
